"""The text of `scenario.toml`: its keys, what each means, and how a scenario is written as them."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from erm_gym.scenario.duration import Duration
from erm_gym.scenario.priority import STAGES, as_given
from erm_gym.scenario.settings import Settings

FORMAT = 1
CITY_NAME = "city.npz"
_SETTINGS = {
    "responders": "The number of ambulances, constant through the day. Leave it out if there are shifts.",
    "days": "The length of an episode.",
    "regions": "Clusters of cells, for observations and PettingZoo. By default 5, if the depots allow.",
    "speed_mps": "Straight-line speed in metres a second. With a travel table, only exact_places uses it.",
    "delay": "From dispatch until en route. A duration is seconds, or { mean_s, sd_s } for a lognormal.",
    "scene": "Time on the scene.",
    "transport_share": "The share of calls that end with a drive to a hospital.",
    "handover": "Time at the hospital.",
    "failures": "Ambulances that go out of service together, once a day.",
    "failure_hours": "How long a failed ambulance stays out.",
}
_WHERE_SET = {  # written only where they differ from their defaults
    "start_day": 'An episode starts at 00:00 on this day, "mon" to "sun", or with "any" on one that is drawn.',
    "warm_up_h": "Hours that are simulated before an episode, and not scored.",
    "instant_moves": "If true, moves take no time: a reference, not an operation.",
    "intake": "Call-taking. It counts in the response, and holds no ambulance.",
    "approach": "The part of a drive to a call that distance does not explain.",
    "turnaround": "Time lost after each job.",
    "traffic": "A factor on every drive, for each hour of the week from Monday 00:00, or for each of the day.",
    "exact_places": "If true, calls fall anywhere in their cell, and depots and hospitals stand where they are.",
    "hospital_choice": "Seconds of further drive that make a hospital 2.7 times less likely. With 0 it is the nearest.",
    "demand": "A factor on all call rates.",
    "district_demand": "A further factor on the rates of each named district.",
    "dispatch": '"nearest"; "divert" to also turn ambulances to more urgent or nearer calls; or "agent".',
    "divert_margin_s": "The least gain for which an ambulance is diverted.",
    "move_cost_s": "What a move costs, in response seconds.",
    "km_cost_s": "What a kilometre driven to a depot costs, in response seconds.",
    "overtime_cost_s": "What a second of overtime costs, in response seconds.",
    "posting_table": "Today's practice: the depots to fill when 1, 2, 3, ... ambulances are available.",
    "night_table": "A second posting table, for the night.",
    "night_hours": "The night's first hour, and the hour at which it ends.",
    "posting_relays": "If true, a posted ambulance may move up to a gap, while another takes its place.",
    "variation": "Standard deviations of hidden factors that each episode draws on rates, drives and stage times.",
    "allow_overload": "If true, the scenario runs even if its crews cannot keep up with its calls.",
}
_ORDER = "The order of the responders that [depots] posts. Under shifts, the first places get the most crews."
_BY_PRIORITY = ("share", "weight", "target_s", "pace", "max_wait_s", "referred_share", *STAGES)
_HOSPITALS = "A hospital may have bays (handovers at once), its own handover, a weight on its odds, or closed = true."
_DEPOTS = "Places at each depot; 0 closes it. `posted` is its number of responders today."
_HOSPITAL_EXAMPLE = """The hospitals are {0}. To change one, add:
[[hospitals]]
name = {1}
bays = 4"""
_SPIKE_EXAMPLE = """A recurring rise in demand looks like this:
[[spikes]]
name = "Friday evening"
latitude = {0:.3f}
longitude = {1:.3f}
radius_m = 2500
days = ["fri"]
hours = [18, 23]
size = [2, 5]"""
KEYS = (*_SETTINGS, *_WHERE_SET, "priorities", "unit_types", "shifts", "hospitals", "spikes", "posting_order", "depots")


def as_toml(scenario: Settings, notes: Mapping[str, str]) -> str:
    import tomlkit

    def plain(value: Any) -> Any:
        """The value as it is written within a line."""
        if isinstance(value, Duration):
            spread = {"sd_s": value.sd_s} if value.sd_s else {"kind": value.kind}
            return value.mean_s if value.kind == "fixed" else plain({"mean_s": value.mean_s, **spread})
        if isinstance(value, dict) or dataclasses.is_dataclass(value):
            (table := tomlkit.inline_table()).update(value if isinstance(value, dict) else table_of(value))
            return table
        if isinstance(value, tuple):
            (listed := tomlkit.array()).extend(map(plain, value))
            return listed
        return value

    def table_of(part: Any, *always: str) -> dict[str, Any]:
        """Its fields that differ from their defaults, and those that are `always` shown."""
        values = {f: getattr(part, f.name) for f in dataclasses.fields(part) if f.repr}
        return {f.name: plain(value) for f, value in values.items() if f.name in always or value != f.default}

    def entry(comment: str, values: Mapping[str, Any]) -> str:
        return "".join(f"# {line}\n" for line in comment.splitlines()) + tomlkit.dumps(values)

    city = scenario.city
    parts = [entry("An erm-gym scenario. Edit it freely.", {"format": FORMAT, "city": CITY_NAME})]
    values = {name: getattr(scenario, name) for name in _SETTINGS | _WHERE_SET}
    values["responders"] = None if scenario.shifts else scenario.responders  # so that an edit to the shifts is enough
    if scenario.traffic and tuple(scenario.traffic[:24]) * 7 == scenario.traffic:
        values["traffic"] = scenario.traffic[:24]
    for name in ("posting_table", "night_table"):
        if rows := [[city.depot_names[depot] for depot in row] for row in values[name] or ()]:
            values[name] = tomlkit.item(rows).multiline(True)
    for name, meaning in (_SETTINGS | _WHERE_SET).items():
        if values[name] is not None and (name in _SETTINGS or getattr(scenario, name) != getattr(Settings, name)):
            parts.append(entry(f"{meaning}\n{notes.get(name, '')}", {name: plain(values[name])}))
    if scenario.posting and list(scenario.posting) != sorted(scenario.posting):
        parts.append(entry(_ORDER, {"posting_order": [city.depot_names[depot] for depot in scenario.posting]}))
    posted = np.bincount(np.array(scenario.posting or (), np.int64), minlength=city.depots)
    depots = {
        name: plain({"capacity": int(capacity)} | ({"posted": int(count)} if scenario.posting else {}))
        for name, capacity, count in zip(city.depot_names, city.depot_capacity, posted, strict=True)
    }
    parts.append(entry(_DEPOTS, {"depots": depots}))
    priorities = [table_of(as_given(each), "weight", "target_s", "pace") for each in scenario.priorities]
    shifts = [
        table_of(each, "days") | ({} if each.base is None else {"base": city.depot_names[each.base]})
        for each in scenario.shifts
    ]
    by_priority = "\n".join(f"{name}: {notes[name]}" for name in _BY_PRIORITY if name in notes)
    parts += [entry(by_priority, {"priorities": priorities})] if priorities else []
    types = [table_of(each) for each in scenario.unit_types]
    parts += [entry(notes.get("unit_types", ""), {"unit_types": types})] if types else []
    parts += [entry(notes.get("shifts", ""), {"shifts": shifts})] if shifts else []
    if hospitals := [table_of(each) for each in scenario.hospitals]:
        parts.append(entry(f"{_HOSPITALS}\n{notes.get('hospitals', '')}", {"hospitals": hospitals}))
    elif labels := [json.dumps(name, ensure_ascii=not name.isprintable()) for name in city.hospital_labels]:
        parts.append(entry(f"{_HOSPITALS}\n{_HOSPITAL_EXAMPLE.format(', '.join(labels), labels[0])}", {}))
    spikes = [dataclasses.asdict(spike) for spike in scenario.spikes]
    parts.append(entry("", {"spikes": spikes}) if spikes else entry(_SPIKE_EXAMPLE.format(*city.origin), {}))
    return "\n".join(parts)
