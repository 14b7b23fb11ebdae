"""The files of a comparison and of a plan."""

from erm_benchmarks.planning.exports import geojson_of, workbook_of
from erm_benchmarks.planning.findings import Findings
from erm_benchmarks.planning.page import page_of
from erm_benchmarks.text import as_csv
from erm_gym.cities import fits
from erm_gym.output import Layout
from erm_gym.scenario.scenario_file import scenario_files


def _marks(stem: str) -> dict[str, bytes]:
    return {f"{stem}.html": b"<b>erm-gym</b>", f"{stem}.xlsx": b"PK", f"{stem}.geojson": b"in_time_percent"}


COMPARISON = Layout("compare", _marks("compare"))
PLAN = Layout("plan", _marks("plan") | dict.fromkeys(["plan.csv", "scenario.toml", "city.npz", fits.FILE_NAME], b""))


def files_of(findings: Findings) -> dict[str, bytes | str]:
    plan, contents = findings.plan, (page_of(findings), workbook_of(findings), geojson_of(findings))
    files: dict[str, bytes | str] = dict(zip(_marks("plan" if plan else "compare"), contents, strict=True))
    if plan:
        today, others = findings.model.today, findings.model.fits
        files |= {"plan.csv": as_csv(plan.header, plan.rows), **scenario_files(findings.comparison.scenarios[1])}
        files |= {fits.FILE_NAME: fits.fits_toml(today, others)} if others else {}
    return files
