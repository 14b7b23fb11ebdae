"""A sheet of factors on the demand of districts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from erm_gym.records import entries
from erm_gym.records.formats import open_table
from erm_gym.records.numbers import read_numbers
from erm_gym.records.options import ReadOptions
from erm_gym.records.report import ReadReport
from erm_gym.validation import Range, checked


@dataclass(frozen=True, eq=False)
class DistrictDemand:
    rows: list[tuple[int, entries.Cells]]
    report: ReadReport

    def on(self, districts: Sequence[str]) -> dict[str, float]:
        """The factors, by the names of these districts."""
        factors: dict[str, float] = {}
        for line, cells in self.rows:
            with entries.on_line(line, self.report):
                name = entries.new_name("district", cells.get("district", ""), districts, factors)
                factor = entries.number(cells.get("factor", ""), 1.2)
                factors[name] = checked("The factor", factor, Annotated[float, Range(0, 10)])
        return factors


def read_district_demand(path: Path, options: ReadOptions) -> DistrictDemand:
    with open_table(path, options) as table:
        if len(columns := entries.find_columns(table, options)) < 2:
            absent = "district" if "factor" in columns else "factor"
            raise entries.lacking(table, options, "district and factor", absent)
        frame, report = entries.load_sheet(table, columns, options)
    factors = read_numbers(frame[columns["factor"]], grouped=False)
    if (small := report.kept & (factors > 0) & (factors <= 0.5)).any():  # a workbook gives +20% as 0.2
        factor = factors[small][0]
        report.warnings.append(
            f"The factor {factor:g} means {1 - factor:.0%} fewer calls. For {factor:.0%} more, write {1 + factor:g}. "
            f"Check {report.listed(report.line[small])}."
        )
    return DistrictDemand(list(entries.rows_of(frame, columns, report)), report)
