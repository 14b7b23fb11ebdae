"""A map of what was built, to check by eye."""

from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from erm_gym.building.build import Build
from erm_gym.pictures import as_image, draw_cells


def draw_map(built: Build) -> bytes:
    """As PNG."""
    city, inputs = built.scenario.city, built.inputs
    figure = Figure(figsize=(7.5, 6.5), layout="compressed")
    axes = figure.subplots()
    cells = draw_cells(axes, city, 1000, array=24 * city.mean_calls_per_hour, cmap="YlOrBr", norm=PowerNorm(0.5, 0))
    cells.set(edgecolor="#dddddd", linewidth=0.2)
    for label, xy, marker, colour in (
        ("depot", inputs.depot_xy, "^", "#0b57a4"),
        ("hospital", inputs.hospital_xy, "P", "k"),
    ):
        if len(xy):
            axes.plot(*xy.T / 1000, marker, color=colour, markersize=7, markeredgecolor="white", label=label)
    axes.set(xlabel=f"km east of longitude {city.origin[1]}", ylabel=f"km north of latitude {city.origin[0]}")
    axes.set_title(f"{city.name[:40]}: {len(inputs.call_xy):,} calls, {city.depots} depots", parse_math=False)
    axes.legend(loc="best")
    figure.colorbar(cells, label="calls a day in the cell", shrink=0.7)
    return as_image(figure, bbox_inches="tight")
