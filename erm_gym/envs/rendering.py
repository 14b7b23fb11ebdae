"""The state as text and as a picture."""

import collections
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from erm_gym.model.generative import GenerativeModel
from erm_gym.model.state import State, Status, is_available
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.spike import DAYS

if TYPE_CHECKING:
    from PIL.ImageDraw import ImageDraw

# In the order of a legend. Okabe and Ito's colours, which colour-blind readers tell apart. A wait has the colour of
# what it waits for, and is drawn hollow; available responders are round.
STATUS_COLOURS = {
    Status.WAITING: "#0072B2",
    Status.IN_TRANSIT: "#56B4E9",
    Status.RESPONDING: "#D55E00",
    Status.SERVICING: "#E69F00",
    Status.WAITING_FOR_BACKUP: "#E69F00",
    Status.TRANSPORTING: "#CC79A7",
    Status.WAITING_FOR_BAY: "#009E73",
    Status.AT_HOSPITAL: "#009E73",
    Status.TURNAROUND: "#F0E442",
    Status.ON_BREAK: "#6B4C9A",
    Status.OUT_OF_SERVICE: "#000000",
}
_HOLLOW = (Status.WAITING_FOR_BACKUP, Status.WAITING_FOR_BAY)
_SIDE, _LEGEND = 560, 160  # pixels


def shown_statuses(scenario: Scenario) -> list[Status]:
    """For a legend: without those of rules that the scenario lacks. Nobody off duty is drawn."""
    rules = {
        Status.TURNAROUND: scenario.turnaround.mean_s,
        Status.WAITING_FOR_BAY: scenario.has_bays,
        Status.WAITING_FOR_BACKUP: scenario.has_backup,
        Status.ON_BREAK: scenario.has_breaks,
    }
    return [status for status in STATUS_COLOURS if rules.get(status, True)]


def open_hospitals(scenario: Scenario) -> np.ndarray:
    """(hospitals, 2): where those stand that take patients."""
    used = any(each.transport_share for each in scenario.call_classes)
    is_open = np.array([used and not each.closed for each in scenario.all_hospitals], bool)
    return np.column_stack(scenario.hospital_places[:2])[is_open]


def render(model: GenerativeModel, mode: str | None) -> Any:
    return None if mode is None else as_text(model) if mode == "ansi" else as_picture(model)


def as_text(model: GenerativeModel) -> str:
    scenario, state = model.scenario, model.state
    lines, width = [_headline(state)], 1 + max(len(_label(status)) for status in shown_statuses(scenario))
    for index, (status, depot, (x, y)) in enumerate(zip(state.status, state.depot, state.position, strict=True)):
        place = f"{x / 1000:>7.1f}{y / 1000:>7.1f} km  {scenario.city.depot_names[depot]}"
        lines.append(f"{index:>4}  {_label(status):<{width}}{place}{_remarks(scenario, state, index)}")
    return "\n".join(lines) + "\n"


def as_picture(model: GenerativeModel) -> np.ndarray:
    from PIL import Image, ImageDraw

    city, state = model.scenario.city, model.state
    picture = Image.new("RGB", (_SIDE + _LEGEND, _SIDE), "white")
    draw = ImageDraw.Draw(picture)
    low, high = city.cell_xy.min(axis=0), city.cell_xy.max(axis=0)
    scale = (_SIDE - 60) / ((high - low).max() + city.cell_size_m)

    def pixels(xy: np.ndarray) -> np.ndarray:
        return (xy - (low + high) / 2) * [scale, -scale] + [_SIDE / 2, _SIDE / 2 + 10]

    rates = model.forecast()
    for centre, share in zip(pixels(city.cell_xy), np.sqrt(rates / (rates.max() or 1)), strict=True):
        draw.rectangle(_box(centre, city.cell_size_m * scale / 2), fill=(int(240 - 130 * share),) * 3)
    for centre in pixels(np.column_stack(model.scenario.depot_places[:2])):
        draw.rectangle(_box(centre, 7), outline="black")
    for centre in pixels(open_hospitals(model.scenario)):
        _draw_hospital(draw, centre)
    types, crowds = model.scenario.unit_types, collections.Counter[bytes]()
    for index in np.flatnonzero(state.status != Status.OFF_DUTY):
        earlier = crowds[spot := state.position[index].tobytes()]  # those on one spot fan out, so that a queue shows
        crowds[spot] += 1
        offset = 12 * earlier**0.5 * np.array([np.cos(2.4 * earlier), np.sin(2.4 * earlier)])
        centre = pixels(state.position[index]) + offset
        _draw_responder(draw, centre, state.status[index])
        if len(types) > 1 and state.unit_type is not None:
            _draw_type(draw, centre + 9, state.unit_type[index])
    for x, y in pixels(city.cell_xy[state.queue_cell] if state.queue_xy is None else state.queue_xy):
        draw.text((x, y), "!", fill=STATUS_COLOURS[Status.RESPONDING], font_size=22, anchor="mm")
    draw.text((10, 8), _headline(state), fill="black", font_size=15)
    _draw_legend(draw, model.scenario)
    return np.array(picture)


def _headline(state: State) -> str:
    hours, minutes = divmod(int(state.time + state.week_offset_s) // 60, 60)
    clock = f"{DAYS[hours // 24 % 7].title()} {hours % 24:02}:{minutes:02}"
    return f"{clock}   epoch: {state.event.name.lower()}   waiting calls: {len(state.queue_cell)}"


def _remarks(scenario: Scenario, state: Any, index: int) -> str:
    """A responder's type, its patient's hospital, and whether it is back-up or on overtime."""
    if scenario.is_plain or state.status[index] == Status.OFF_DUTY:
        return ""
    remarks = [scenario.unit_types[state.unit_type[index]].name] if len(scenario.unit_types) > 1 else []
    remarks += [scenario.city.hospital_labels[state.hospital[index]]] if state.hospital[index] >= 0 else []
    remarks += ["back-up"] if state.backup[index] else []
    remarks += ["overtime"] if scenario.shifts and state.on_overtime[index] else []
    return f"  ({', '.join(remarks)})" if remarks else ""


def _label(status: int) -> str:
    return Status(status).name.lower().replace("_", " ")


def _box(centre: np.ndarray, half: float) -> list[float]:
    return [centre[0] - half, centre[1] - half, centre[0] + half, centre[1] + half]


def _draw_responder(draw: "ImageDraw", centre: np.ndarray, status: int) -> None:
    colour = STATUS_COLOURS[Status(status)]
    if is_available(status):
        draw.ellipse(_box(centre, 5), fill=colour, outline="white")
    else:
        draw.regular_polygon((*centre.tolist(), 8), 3, fill=colour, outline="white")
    if status in _HOLLOW:
        draw.regular_polygon((*centre.tolist(), 3), 3, fill="white")


def _draw_hospital(draw: "ImageDraw", centre: np.ndarray) -> None:
    draw.text(tuple(centre), "H", fill="#00694D", font_size=20, anchor="mm")


def _draw_type(draw: "ImageDraw", centre: np.ndarray, index: int) -> None:
    draw.text(tuple(centre), str(index + 1), fill="black", font_size=11, anchor="mm")


def _draw_legend(draw: "ImageDraw", scenario: Scenario) -> None:
    types = scenario.unit_types if len(scenario.unit_types) > 1 else ()
    rows: list[tuple[str, Any]] = [(_label(s), partial(_draw_responder, status=s)) for s in shown_statuses(scenario)]
    rows += [("depot", lambda draw, centre: draw.rectangle(_box(centre, 7), outline="black"))]
    rows += [("hospital", _draw_hospital)] * bool(len(open_hospitals(scenario)))
    rows += [("forecast calls", lambda draw, centre: draw.rectangle(_box(centre, 7), fill="#999999"))]
    rows += [(each.name[:18], partial(_draw_type, index=index)) for index, each in enumerate(types)]
    for row, (label, symbol) in enumerate(rows):
        centre = np.array([_SIDE + 12, 60 + min(24, (_SIDE - 60) / len(rows)) * row])
        symbol(draw, centre)
        draw.text((_SIDE + 28, centre[1]), label, fill="black", font_size=14, anchor="lm")
