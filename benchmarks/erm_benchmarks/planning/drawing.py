"""A plan's map, as shapes that the page's template turns into SVG with names as text, and its curve."""

import base64
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from erm_benchmarks.planning.answer import Answer
from erm_gym.pictures import as_image

_WIDTH, _TALLEST, _MARGIN = 700, 520, 12
_LETTER, _LINE = 6.0, 12  # of a label
_NEUTRAL, _SOONER, _LATER = np.array([[232, 235, 240], [86, 160, 210], [235, 140, 70]])


def map_of(answer: Answer) -> dict[str, Any]:
    """Areas are coloured where their change is beyond noise. Marked depots get their names where there is room."""
    city, gain = answer.scenario.city, answer.gain
    low, extent = city.cell_xy.min(axis=0), np.ptp(city.cell_xy, axis=0) + city.cell_size_m
    scale = min((_WIDTH - 2 * _MARGIN) / extent[0], (_TALLEST - 2 * _MARGIN) / extent[1])
    height, side = round(extent[1] * scale) + 2 * _MARGIN, city.cell_size_m * scale

    def pixels(xy: np.ndarray) -> np.ndarray:
        return ((xy - low - (extent - city.cell_size_m) / 2) * [scale, -scale] + [_WIDTH / 2, height / 2]).round(1)

    clear = {
        area: each.difference.mean or 0.0 for area, each in gain.by_area.items() if each.difference.verdict != "unclear"
    }
    limit_s = float(np.ceil(np.percentile(np.abs(list(clear.values())), 90))) if clear else 0.0
    corners = (pixels(city.cell_xy) - side / 2).round(1)
    areas = [
        {
            "name": name,
            "path": "".join(
                f"M{x} {y}h{side:.2f}v{side:.2f}h{-side:.2f}Z" for x, y in corners[gain.areas.of_cell == area]
            ),
            "fill": _colour(clear.get(area, 0.0) / (limit_s or 1)),
        }
        for area, name in enumerate(gain.areas.names)
    ]
    spots = pixels(np.column_stack(answer.scenario.depot_places[:2])).tolist()
    shown = [depot for depot in range(city.depots) if city.depot_capacity[depot] or depot in answer.marks]
    taken: list[tuple[float, ...]] = [(spots[depot][0] - 4, spots[depot][1] - 4, 8, 8) for depot in answer.marks]
    labels = [_label(city.depot_names[depot], spots[depot], taken) for depot in answer.marks]
    return {
        "width": _WIDTH,
        "height": height,
        "areas": areas,
        "depots": [(*spots[depot], answer.marks.get(depot, "other"), city.depot_names[depot]) for depot in shown],
        "labels": [label for label in labels if label],
        "key": [(_colour(-1), f"{limit_s:g} s sooner"), (_colour(1), f"{limit_s:g} s later")] * bool(clear)
        + [(_colour(0), "within noise")],
    }


def _colour(strength: float) -> str:
    red, green, blue = _NEUTRAL + min(1, abs(strength)) * ((_LATER if strength > 0 else _SOONER) - _NEUTRAL)
    return f"rgb({red:.0f},{green:.0f},{blue:.0f})"


def _label(name: str, spot: list[float], taken: list[tuple[float, ...]]) -> tuple[float, float, str] | None:
    """At the first free place around its depot, which it then takes."""
    (x, y), width = spot, _LETTER * len(name)
    for left, top in [(x + 8, y - 6), (x - 8 - width, y - 6), (x - width / 2, y - 19), (x - width / 2, y + 7)]:
        apart = (left >= a + w or a >= left + width or top >= b + h or b >= top + _LINE for a, b, w, h in taken)
        if 0 <= left <= _WIDTH - width and all(apart):
            taken.append((left, top, width, _LINE))
            return round(left, 1), round(top + 10, 1), name
    return None


def curve_of(details: dict[str, Any]) -> str:
    """Unit hours against the share of the most urgent calls that are reached in time, as SVG in Base64."""
    figure = Figure((8, 3.4), layout="constrained")
    axes = figure.subplots()
    hours, percents, low, high = np.array([(each.unit_hours, each.percent, *each.ci95) for each in details["curve"]]).T
    axes.plot(hours, percents, ".-", color="#0072b2")
    axes.vlines(hours, low, high, color="#0072b2")
    for label, each, fill in (("today", details["today"], "white"), ("this plan", details["planned"], "#0072b2")):
        axes.plot(each.unit_hours, each.percent, "o", color=fill, markeredgecolor="black", markersize=8, label=label)
    if details["standard"]:
        axes.axhline(100 * details["standard"], color="#d55e00", linestyle="--", label="the standard")
    axes.set(xlabel="Unit hours a week", ylabel="Calls reached in time, %")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.grid(axis="y", alpha=0.3)
    axes.legend(loc="lower right")
    return base64.b64encode(as_image(figure, "svg")).decode()
