// The map of where agent A answers sooner or later than agent B, over the episodes that both ran.

const KEY_HEIGHT = 40;

function drawChanges(env, [a, b]) {
  const episodes = Math.min(a.row.episodes, b.row.episodes);
  const shared = `${episodes} shared episode${episodes > 1 ? "s" : ""}`;
  const chart = blankChart("changes", `${a.label} minus ${b.label}, over ${shared}. Larger marks have more calls.`);
  const view = projection(env.city, chart.width, chart.height - KEY_HEIGHT, 0);
  const cells = env.cell_calls[episodes]
    .map((calls, cell) => ({ cell, calls, change: a.cell_mean_s[episodes][cell] - b.cell_mean_s[episodes][cell] }))
    .filter(({ calls }) => calls);
  const [limit, full] = [roundStep(Math.max(1, typicalChange(cells))), highest(cells.map(({ calls }) => calls))];
  const square = ([x, y]) => `M${x - view.side / 2} ${y - view.side / 2}h${view.side}v${view.side}h${-view.side}Z`;
  shape(chart.svg, "path", { class: "land", d: env.city.cell_xy.map((xy) => square(view.at(xy))).join("") });
  for (const each of cells) {
    const side = view.side * Math.min(1, 0.3 + 0.9 * (each.calls / full) ** 0.4);
    const mark = drawChange(chart.svg, view.cell(each.cell), side, each.change / limit);
    mark.dataset.cell = each.cell;
    mark.onpointerenter = () => chart.read(cellText(env.city, each));
  }
  shape(chart.svg, "path", { class: "border", d: regionBorders(env.city, view) });
  drawChangeKey(chart, limit);
  chart.svg.onpointerleave = () => chart.read(changesText(cells));
  chart.svg.onpointerleave();
}

const callsIn = (cells) => cells.reduce((total, { calls }) => total + calls, 0);

/** The size of change that the cells of three calls in four stay within; rare cells are mostly noise. */
function typicalChange(cells) {
  let left = 0.75 * callsIn(cells);
  const sorted = [...cells].sort((a, b) => Math.abs(a.change) - Math.abs(b.change));
  return Math.abs(sorted.find(({ calls }) => (left -= calls) <= 0)?.change ?? 0);
}

/** A blue square for sooner and an orange disc for later; `strength` saturates at -1 and 1. */
function drawChange(svg, [x, y], side, strength) {
  const [neutral, end] = [[214, 219, 226], strength > 0 ? [213, 94, 0] : [0, 100, 165]];
  const fill = `rgb(${neutral.map((part, i) => Math.round(part + Math.min(1, Math.abs(strength)) * (end[i] - part)))})`;
  const rx = strength > 0 ? side / 2 : 0;
  return shape(svg, "rect", { x: x - side / 2, y: y - side / 2, width: side, height: side, rx, fill });
}

function drawChangeKey({ svg, width, height }, limit) {
  const y = height - 14;
  for (let step = -3; step <= 3; step++) drawChange(svg, [width / 2 + 15 * step, y], 13, step / 3);
  shape(svg, "text", { x: width / 2 - 58, y: y + 4, "text-anchor": "end" }, `${limit}+ s sooner`);
  shape(svg, "text", { x: width / 2 + 58, y: y + 4 }, `${limit}+ s later`);
}

function cellText(city, { cell, calls, change }) {
  const depot = city.depot_names[city.depot_cell.indexOf(cell)];
  const place = `Cell ${cell}${depot ? ` (${depot})` : ""}, region ${city.region[cell]}`;
  return `${place}: ${signed(change)} s over ${calls.toLocaleString("en")} call${calls > 1 ? "s" : ""}.`;
}

function changesText(cells) {
  if (!cells.length) return "There were no calls.";
  const share = (sign) => Math.round((100 * callsIn(cells.filter(({ change }) => sign * change > 0))) / callsIn(cells));
  return `${share(-1)}% of calls are in cells that improved, and ${share(1)}% in cells that worsened.`;
}
