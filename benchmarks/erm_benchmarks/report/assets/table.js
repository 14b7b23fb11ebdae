// Sorts a table of table.html by the column whose heading is clicked, and unfolds the page for printing.

/** The number with which a cell begins, or else its text. An empty cell has none. */
function sortKey({ textContent }) {
  const text = textContent.trim();
  const number = text.replace("−", "-").replaceAll(",", "").match(/^[+-]?\d+\.?\d*/);
  return number ? Number(number[0]) : /^[–-]?$/.test(text) ? null : text;
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.children) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const keyed = [...body.rows].map((row) => [sortKey(row.cells[heading.cellIndex]), row]);
  keyed.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
    return sign * (typeof a === "number" ? a - b : a.localeCompare(b, "en", { numeric: true }));
  });
  body.append(...keyed.map(([, row]) => row));
}

/** On a phone, a wide table shows each cell under the title of its column. */
function titleCells(table) {
  const titles = [...table.tHead.rows[0].cells].map(({ textContent }) => textContent);
  for (const cell of table.querySelectorAll("td")) cell.dataset.title = titles[cell.cellIndex];
  table.parentNode.classList.add("titled");
}

document.querySelectorAll(".table.wide table").forEach(titleCells);
addEventListener("click", ({ target }) => target.matches(".table thead button") && sortBy(target.parentNode));
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details:not([open])");
  folded.forEach((each) => (each.open = true));
  addEventListener("afterprint", () => folded.forEach((each) => (each.open = false)), { once: true });
});
