"""The tables of `erm validate`: as text for its page and the terminal, and as plain numbers in CSV files."""

from typing import Any

from erm_benchmarks.report.templates import Cell
from erm_benchmarks.text import as_csv, with_interval
from erm_benchmarks.validation.checks import MEASURES, TOO_FEW, Check

Row = dict[str, Any]
CHECK_HEADER = ("figure", "recorded (95% interval)", "simulated (error)", "naive guess (error)", "check")
COMPARED_HEADER = ["calls", "in time", "standard", "simulated in time"]
COMPARED_HEADER += ["median, s", "simulated median", "p90, s", "simulated p90"]
STYLES = {"met": "better", "passed": "better", "missed": "worse", "failed": "worse", TOO_FEW: "faint"}
_GROUPS = {"districts": "by_district", "hours": "by_hour", "load": "by_load", "district-by-hour": "by_district_hour"}
CSV_STARTS = {f"validation-{name}.csv": b"priority," for name in ("priorities", *_GROUPS)} | {
    "validation-checks.csv": b"kind,label,",
    "validation-ambulances.csv": b"hour,",
    "validation-distances.csv": b"km,calls,",
    "validation-dropped.csv": b"reason,rows,",
}


def check_rows(checks: list[Check]) -> list[tuple[str, ...]]:
    """Under `CHECK_HEADER`."""

    def row(check: Check) -> tuple[str, ...]:
        form = ",.1f" if check.kind == "work" else ",.0f"

        def guess(value: float | None) -> str:
            error = check.error(value)
            return "" if value is None else f"{value:{form}}" + ("" if error is None else f" ({error:+.1%})")

        recorded = with_interval(check.recorded, check.ci95, form) if check.ci95 else ""
        label = ", ".join(filter(None, [check.label, check.unit]))
        return label, recorded, guess(check.simulated), guess(check.naive), check.outcome

    return list(map(row, checks))


def ranked(districts: list[Row]) -> list[Row]:
    """From the lowest recorded share in time. Those with too few calls to judge come last, by name."""
    judged = [row for row in districts if row["standard"] != TOO_FEW]
    others = sorted((row for row in districts if row["standard"] == TOO_FEW), key=lambda row: row["label"])
    return sorted(judged, key=lambda row: row["recorded"]["within_target"]) + others


def compared_rows(rows: list[Row]) -> list[list[Cell]]:
    """A label, and `COMPARED_HEADER`. A handful of calls gets no figure to sort by."""

    def cells(row: Row) -> list[Cell]:
        sides, standard = (row["recorded"], row["simulated"]), (row["standard"], STYLES.get(row["standard"], ""))
        if row["standard"] == TOO_FEW:
            return [row["label"], f"{row['calls']:,}", "", standard, *[""] * 5]
        in_time = with_interval(sides[0]["within_target"], row["recorded_ci95"]["within_target"], ".0%")
        seconds = (f"{side[name]:,.0f}" for name in ("median", "p90") for side in sides)
        return [row["label"], f"{row['calls']:,}", in_time, standard, f"{sides[1]['within_target']:.0%}", *seconds]

    return list(map(cells, rows))


def csv_files(figures: dict[str, Any]) -> dict[str, str]:
    """By name, those that have a row."""
    bands = (figures["response_s"] or {}).get("bands", ())
    distances = [band | {"km": band["km"].replace("-", " to ")} for band in bands]  # Excel takes 1-2 for a date
    tables = {"dropped": figures["record"]["dropped"], "distances": distances}
    if fleet := figures["fleet"]:
        tables["checks"] = [_with_ends(check, "ci95", check["ci95"]) for check in fleet["checks"]]
        tables["priorities"] = [{"priority": each["label"]} | _flat(each) for each in fleet["priorities"]]
        for name, field in _GROUPS.items():
            tables[name] = [
                {"priority": each["label"]} | _place(row, field) | _flat(row)
                for each in fleet["priorities"]
                for row in (ranked(each[field]) if field == "by_district" else each[field])
            ]
        if busy := fleet["busy"]:
            columns = {name if name == "on_duty" else f"on_calls_{name}": values for name, values in busy.items()}
            columns |= {f"none_free_min_{name}": values for name, values in fleet["none_free_min"].items()}
            tables["ambulances"] = [{"hour": hour} | {k: v[hour] for k, v in columns.items()} for hour in range(24)]
    return {
        f"validation-{name}.csv": as_csv(list(rows[0]), (row.values() for row in rows))
        for name, rows in tables.items()
        if rows
    }


def _place(row: Row, field: str) -> Row:
    if field == "by_district_hour":
        return dict(zip(("district", "hour"), row["label"], strict=True))
    return {field.removeprefix("by_"): row["label"]}


def _flat(row: Row) -> Row:
    names = {name: name if name == "within_target" else f"{name}_s" for name in MEASURES}
    figures = {f"{side}_{names[name]}": row[side][name] for name in MEASURES for side in ("recorded", "simulated")}
    flat = {"calls": row["calls"], **figures, "standard": row["standard"]}
    return _with_ends(flat, "recorded_within_target_ci95", row["recorded_ci95"].get("within_target"))


def _with_ends(row: Row, name: str, ci95: list[float] | None) -> Row:
    low, high = ci95 or (None, None)
    return {key: value for key, value in row.items() if key != name} | {f"{name}_low": low, f"{name}_high": high}
