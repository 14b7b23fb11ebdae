"""Writing the small sheets that analysts keep, into the working folder."""

from pathlib import Path

import numpy as np
import xlsxwriter

from erm_gym.scenario.projection import to_degrees
from exports import NASHVILLE

PRIORITIES = "urgent=1,routine=2"
HOSPITAL_XY = np.array([[-3000.0, 0], [3000, 0], [0, 3000]])
SITES = [
    [name, *at] for name, at in zip(["St Mary", "General", "North"], to_degrees(NASHVILLE, HOSPITAL_XY), strict=True)
]


def sheet(text, name="sheet.csv"):
    Path(name).write_text(text.replace(" / ", "\n"))
    return Path(name)


def workbook(rows, merged=None, **formats):
    """The rows from cell B2 on. `formats` has a number format for each of some columns, by their letters."""
    with xlsxwriter.Workbook("book.xlsx") as book:
        page = book.add_worksheet()
        if merged:
            page.merge_range(merged, "")
        for letter, code in formats.items():
            page.set_column(f"{letter}:{letter}", None, book.add_format({"num_format": code}))
        for index, row in enumerate(rows, 1):
            page.write_row(index, 1, row)
    return Path("book.xlsx")
