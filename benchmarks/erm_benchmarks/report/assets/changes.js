// Where agent A answers sooner or later than agent B, by district or station area, over the episodes that both ran.

const KEY_HEIGHT = 40;
const FEWEST_CALLS = 10; // of an area whose change is shown

function drawChanges(env, [a, b]) {
  const episodes = Math.min(a.row.episodes, b.row.episodes);
  const shared = `${episodes} shared episode${episodes > 1 ? "s" : ""}`;
  const { kind, of_cell: areaOf } = env.areas;
  const about = `Mean response under ${a.label} minus ${b.label}, by ${kind}, over ${shared}.`;
  const areaIs = kind === "district" ? "" : " A station area is the part of the city that is nearest to one depot.";
  const chart = blankChart("changes", `${about} Negative is sooner. Larger marks have more calls.${areaIs}`, 400);
  const view = projection(env.city, chart.width, chart.height - KEY_HEIGHT, 0);
  const all = areaChanges(env, a, b, episodes);
  const ranked = all.filter(({ calls }) => calls >= FEWEST_CALLS).sort((x, y) => x.change - y.change);
  const limit = roundStep(Math.max(1, typicalChange(ranked)));
  const square = ([x, y]) => `M${x - view.side / 2} ${y - view.side / 2}h${view.side}v${view.side}h${-view.side}Z`;
  shape(chart.svg, "path", { class: "land", d: env.city.cell_xy.map((xy) => square(view.at(xy))).join("") });
  env.city.demand.forEach((share, cell) => {
    const { calls, change } = all[areaOf[cell]];
    const side = view.side * Math.min(1, 0.3 + 0.9 * share ** 0.4);
    if (share) drawChange(chart.svg, view.cell(cell), side, calls < FEWEST_CALLS ? 0 : change / limit).dataset.cell = cell;
  });
  shape(chart.svg, "path", { class: "border", d: borders(env.city, view, areaOf) });
  const chosen = shape(chart.svg, "path", { class: "chosen" });
  drawChangeKey(chart, limit);

  const [gaining, losing] = [ranked.filter(({ change }) => change < 0), ranked.filter(({ change }) => change > 0).reverse()];
  const few = all.filter(({ calls }) => calls < FEWEST_CALLS);
  const [box, taken] = [{ left: 0, right: chart.width - 6, bottom: chart.height - KEY_HEIGHT }, []];
  for (const area of [gaining, losing].flatMap((end) => end.slice(0, 3))) {
    const spot = view.cell(busiestCell(env, area.index));
    shape(chart.svg, "circle", { class: "spot", cx: spot[0], cy: spot[1], r: 2 });
    placeName(chart.svg, area.name, spot, box, taken);
  }
  const kinds = `${kind[0].toUpperCase()}${kind.slice(1)}s`;
  document.getElementById("areas").replaceChildren();
  listAreas(`${kinds} that wait longer under ${a.label}`, losing, "worse");
  listAreas(`${kinds} that are reached sooner under ${a.label}`, gaining, "better");
  listAreas(`${kinds} without a change`, ranked.filter(({ change }) => !change));
  listAreas(`${kinds} with too few calls to tell`, few);
  const order = [...ranked, ...few];
  const show = (index) => {
    const area = order[index];
    const cells = env.city.cell_xy.filter((_, cell) => areaOf[cell] === area?.index);
    chosen.setAttribute("d", cells.map((xy) => square(view.at(xy))).join(""));
    chart.read(area ? areaText(area) : changesText(ranked, kind));
  };
  const spots = env.city.cell_xy.map(view.at);
  makeReadable(chart, order.length, show, (point) => order.indexOf(all[areaOf[nearest(spots, point)]]));
}

/** Each area's change per call. Its interval treats the episodes as independent, and the calls within one as not. */
function areaChanges({ areas }, a, b, episodes) {
  const [counts, ours, theirs] = [areas.calls, a.area_mean_s, b.area_mean_s].map((each) => each(episodes));
  return areas.names.map((name, index) => {
    const rows = counts.map((calls, row) => [calls[index], ours[row][index] - theirs[row][index]]).filter(([n]) => n);
    const calls = sum(rows.map(([n]) => n));
    const change = sum(rows.map(([n, seconds]) => n * seconds)) / (calls || 1);
    const spread = (sum(rows.map(([n, seconds]) => (n * (seconds - change)) ** 2)) * rows.length) / (rows.length - 1);
    const half = rows.length > 1 ? (areas.t95[rows.length - 2] * Math.sqrt(spread)) / calls : null;
    return { index, name, calls, change, half };
  });
}

const callsIn = (areas) => sum(areas.map(({ calls }) => calls));
const isClear = ({ change, half }) => half !== null && Math.abs(change) > half;
const intervalText = ({ change, half }, words = "") => (half === null ? "" : ` (${words}${signed(change - half)} to ${signed(change + half)})`);
const callsText = (calls) => `${calls.toLocaleString("en")} call${calls === 1 ? "" : "s"}`;

function busiestCell({ city, areas }, area) {
  const shares = city.demand.map((share, cell) => (areas.of_cell[cell] === area ? share : -1));
  return shares.indexOf(highest(shares));
}

/** The size of change that the areas of nine calls in ten stay within. */
function typicalChange(areas) {
  let left = 0.9 * callsIn(areas);
  const sorted = [...areas].sort((a, b) => Math.abs(a.change) - Math.abs(b.change));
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

/** A table as table.html makes them. `kind` is the class of a change that is beyond noise. */
function listAreas(title, areas, kind = "") {
  if (!areas.length) return;
  const table = shape(shape(document.getElementById("areas"), "div", { class: "table" }), "table", { "data-kind": kind });
  shape(table, "caption", {}, `${title}: ${areas.length}`);
  const [head, body] = [shape(shape(table, "thead"), "tr"), shape(table, "tbody")];
  for (const text of ["name", "calls", "change, s (95% interval)"]) shape(shape(head, "th"), "button", {}, text);
  for (const area of areas) {
    const row = shape(body, "tr", { class: "area" });
    shape(row, "th", { scope: "row" }, area.name);
    shape(row, "td", {}, area.calls.toLocaleString("en"));
    if (area.calls < FEWEST_CALLS) shape(row, "td", {}, "–");
    else shape(shape(row, "td", { class: isClear(area) ? kind : "" }, signed(area.change)), "small", {}, intervalText(area));
  }
}

function areaText(area) {
  if (area.calls < FEWEST_CALLS) return `${area.name}: too few to tell, with ${callsText(area.calls)}.`;
  const noise = area.half === null || isClear(area) ? "" : ", within noise";
  return `${area.name}: ${signed(area.change)} s${intervalText(area, "95% interval ")} over ${callsText(area.calls)}${noise}.`;
}

function changesText(areas, kind) {
  if (!areas.length) return `No ${kind} had ${FEWEST_CALLS} calls.`;
  const count = (sign) => areas.filter((area) => isClear(area) && sign * area.change > 0).length;
  if (areas.every(({ half }) => half === null)) return "There are no intervals, so any of these changes may be noise.";
  return `Of ${areas.length} ${kind}s, ${count(-1)} gain and ${count(1)} lose beyond noise. The lists have those in bold.`;
}
