"""`verdict.json`: the latest verdict on a model, kept beside its scenario so that plans can repeat it."""

import contextlib
import json
import time
from pathlib import Path

from erm_benchmarks.validation.verdict import Verdict
from erm_gym import InputError, Scenario, cities
from erm_gym.output import Layout, Output
from erm_gym.scenario.frozen import digest
from erm_gym.storage import cache_folder

FORMAT = 1
FILE_NAME = "verdict.json"
_LAYOUT = Layout("verdict", {FILE_NAME: b'"findings"'})
# What a plan or a what-if asks about, and what only sets up an episode. Any other field belongs to the model.
_ASKED = {"city", "responders", "shifts", "posting", "posting_table", "night_table", "night_hours", "posting_relays"}
_ASKED |= {"demand", "district_demand", "days", "start_day", "regions", "allow_overload"}
_ASKED |= {"move_cost_s", "km_cost_s", "overtime_cost_s"}


def model_digest(scenario: Scenario) -> str:
    """It changes when the city is fitted again or a fitted value is edited, but not with its posts or its roster."""
    fields = {name: value for name, value in scenario.by_rule.__getstate__().items() if name not in _ASKED}
    city = scenario.city
    return digest(
        fields | {"rates": city.calls_per_hour, "travel": city.travel_s, "days": city._built_from.get("days")}
    )


def store_verdict(source: str, scenario: Scenario, verdict: Verdict, inputs: list[Path]) -> Path | None:
    """The file that was written. Where the scenario's own folder cannot take it, it goes to the cache."""
    model = model_digest(scenario)
    text = json.dumps({"format": FORMAT, "model": model, "written": time.time(), **verdict.as_json()}, indent=2) + "\n"
    for folder in _folders(source, model):
        with contextlib.suppress(InputError, OSError):
            Output(folder, _LAYOUT, inputs).write({FILE_NAME: text})
            return folder / FILE_NAME
    return None


def stored_verdict(source: str, scenario: Scenario) -> Verdict | None:
    """The latest on this very model. A file that is damaged, or about another model, counts as none."""
    model, found = model_digest(scenario), {}
    for folder in _folders(source, model):
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            content = json.loads((folder / FILE_NAME).read_bytes())
            if (content["format"], content["model"]) == (FORMAT, model):
                found[float(content["written"])] = Verdict.parsed(content)
    return found[max(found)] if found else None


def _folders(source: str, model: str) -> list[Path]:
    """Nothing is written among the bundled cities."""
    own = [] if source == cities.GENERATED else [path.parent for path in cities.source_paths(source)[:1]]
    own = [folder for folder in own if Path(cities.__file__).resolve().parent not in folder.resolve().parents]
    return own + ([cache / model[:32]] if (cache := cache_folder("verdicts")) else [])
