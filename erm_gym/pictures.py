"""What the charts of all commands share."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from erm_gym.scenario.city import City

_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


def draw_cells(axes: Axes, city: City, unit_m: float = 1, **style: Any) -> PolyCollection:
    cells = PolyCollection(list((city.cell_xy[:, None] + _CORNERS * city.cell_size_m) / unit_m), **style)
    axes.add_collection(cells)
    axes.autoscale()
    axes.set_aspect("equal")
    return cells


def as_image(figure: Figure, kind: str = "png", **options: Any) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # about letters that the font lacks
        figure.savefig(content, format=kind, dpi=110, **options)
    return content.getvalue()
