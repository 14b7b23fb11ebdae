"""The state as text and as a picture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from erm_gym.model.generative import GenerativeModel
from erm_gym.model.state import State, Status, is_available, statuses_of
from erm_gym.scenario.spike import DAYS

if TYPE_CHECKING:
    from PIL.ImageDraw import ImageDraw

# Okabe and Ito's colours, which colour-blind readers tell apart; available responders are also round.
STATUS_COLOURS = ("#0072B2", "#56B4E9", "#D55E00", "#E69F00", "#CC79A7", "#009E73", "#000000", "#F0E442")
_SIDE, _LEGEND = 560, 160  # pixels


def render(model: GenerativeModel, mode: str | None) -> Any:
    return None if mode is None else as_text(model) if mode == "ansi" else as_picture(model)


def as_text(model: GenerativeModel) -> str:
    state, names = model.state, model.scenario.city.depot_names
    lines = [_headline(state)]
    for index, (status, depot, (x, y)) in enumerate(zip(state.status, state.depot, state.position, strict=True)):
        lines.append(f"{index:>4}  {_label(status):<15}{x / 1000:>7.1f}{y / 1000:>7.1f} km  {names[depot]}")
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
    for centre, status in zip(pixels(state.position), state.status, strict=True):
        if status != Status.OFF_DUTY:
            _draw_responder(draw, centre, status)
    for x, y in pixels(city.cell_xy[state.queue_cell] if state.queue_xy is None else state.queue_xy):
        draw.text((x, y), "!", fill=STATUS_COLOURS[Status.RESPONDING], font_size=22, anchor="mm")
    draw.text((10, 8), _headline(state), fill="black", font_size=15)
    _draw_legend(draw, min(statuses_of(model.scenario), Status.OFF_DUTY))
    return np.array(picture)


def _headline(state: State) -> str:
    hours, minutes = divmod(int(state.time + state.week_offset_s) // 60, 60)
    clock = f"{DAYS[hours // 24 % 7].title()} {hours % 24:02}:{minutes:02}"
    return f"{clock}   epoch: {state.event.name.lower()}   waiting calls: {len(state.queue_cell)}"


def _label(status: int) -> str:
    return Status(status).name.lower().replace("_", " ")


def _box(centre: np.ndarray, half: float) -> list[float]:
    return [centre[0] - half, centre[1] - half, centre[0] + half, centre[1] + half]


def _draw_responder(draw: "ImageDraw", centre: np.ndarray, status: int) -> None:
    if is_available(status):
        draw.ellipse(_box(centre, 5), fill=STATUS_COLOURS[status], outline="white")
    else:
        draw.regular_polygon((*centre.tolist(), 8), 3, fill=STATUS_COLOURS[status], outline="white")


def _draw_legend(draw: "ImageDraw", statuses: int) -> None:
    for row, label in enumerate([*map(_label, range(statuses)), "depot", "forecast calls"]):
        centre = np.array([_SIDE + 12, 60 + 24 * row])
        if row < statuses:
            _draw_responder(draw, centre, row)
        else:
            draw.rectangle(_box(centre, 7), **({"outline": "black"} if label == "depot" else {"fill": "#999999"}))  # type: ignore[arg-type]
        draw.text((_SIDE + 28, centre[1]), label, fill="black", font_size=14, anchor="lm")
