"""Rows as text, for the terminal and the report alike. Rows of earlier releases lack some fields."""

import math

from erm_benchmarks.scoring.harms import BY_PRIORITY, OVERALL
from erm_benchmarks.scoring.rows import BEST_STATIC, Row
from erm_benchmarks.scoring.survival import UNSHIFTED
from erm_benchmarks.text import with_interval

Cell = tuple[str, bool]  # the text, and whether the agent is marked for this measure
SURVIVING = f"The surviving share is an agent's gain on {BEST_STATIC} here, divided by its gain on {UNSHIFTED}."
_TITLES_AND_FORMS = {
    "p90": ("p90, s", ",.0f"),
    "longest wait": ("longest wait, s", ",.0f"),
    "share in time": ("within {minutes:g} min", ".1%"),
    "worst district": ("worst district, s", ",.0f"),
    "overtime": ("overtime, min", ".1f"),
    "missed breaks": ("missed breaks", ".1%"),
    "moves": ("moves", ".1f"),
    "decision time": ("decision time, ms", ",.2f"),
}


def scored_apart(rows: list[Row]) -> bool:
    """Whether weights or costs make the score differ from the mean response."""
    return any(row.get("score") and not math.isclose(row["score"], row["mean_response_s"]) for row in rows)


def column(rows: list[Row], field: str, form: str) -> list[str]:
    """With each row's interval, if the field has one. Empty if no row has the field."""
    ci95 = field.removesuffix("_s") + "_ci95" + "_s" * field.endswith("_s")
    cells = [with_interval(row.get(field), row.get(ci95), form) for row in rows]
    return cells if set(cells) != {"-"} else []


def beside_the_score(rows: list[Row], threshold_s: float) -> dict[str, list[Cell]]:
    """By title, a column for each measure of `harms` that some row has."""
    columns: dict[str, list[Cell]] = {}
    marked = [{harm["measure"] for harm in row.get("harms") or ()} for row in rows]
    priorities = [
        row.get("priorities") or [row | {"name": "", "target_s": threshold_s, "within_target": row["within_threshold"]}]
        for row in rows
    ]
    parts = [*((list(each), BY_PRIORITY) for each in zip(*priorities, strict=False)), (rows, OVERALL)]
    for part, measures in parts:
        prefix = f"{part[0]['name']} " if part and part[0].get("name") else ""
        for name, measure in measures.items():
            title, form = _TITLES_AND_FORMS[name]
            if cells := column(part, measure.field, form):
                if name == "worst district":
                    named = zip(cells, (row["worst_district"] for row in rows), strict=True)
                    cells = [f"{cell} ({district})" if district else cell for cell, district in named]
                title = prefix + title.format(minutes=part[0].get("target_s", 0) / 60)
                columns[title] = [(cell, prefix + name in own) for cell, own in zip(cells, marked, strict=True)]
    return columns


def harm_text(row: Row) -> str:
    """A sentence on a marked row."""
    changes = (
        f"{harm['measure']} {with_interval(harm['change'], harm['ci95'], '+,.1f', harm['unit'])}"
        for harm in row["harms"]
    )
    return f"{row['agent']} gains in score, but does worse than {BEST_STATIC} in: {'; '.join(changes)}."
