// What each agent gains, against how often it moves a responder.

function drawEffort(env, pair) {
  const chart = blankChart("effort", `Seconds saved on ${YARDSTICK}, with 95% intervals. Up and left is better.`);
  const agents = env.agents.filter(({ row }) => row.vs_best_static_s !== null);
  if (!agents.length) return chart.read(`No agent could be compared with ${YARDSTICK}.`);
  const gains = agents.flatMap(({ row }) => gainInterval(row));
  const [low, high] = [Math.min(-1, ...gains), Math.max(1, ...gains)];
  const most = Math.max(1, ...agents.map(({ row }) => row.moves_per_responder_12h));
  const { x, y, box } = drawAxes(
    chart,
    { low: -0.04 * most, high: 1.08 * most, title: "Moves per responder and 12 hours" },
    { low: low - 0.08 * (high - low), high: high + 0.08 * (high - low), title: "Gain, s", format: tickText },
  );
  const spots = agents.map(({ row }) => [x(row.moves_per_responder_12h), y(-row.vs_best_static_s)]);
  agents.forEach((agent, index) => {
    const [cx, cy] = spots[index];
    const [y1, y2] = gainInterval(agent.row).map(y);
    const mark = shape(chart.svg, "g", { class: `agent ${SIDES[pair.indexOf(agent)] ?? ""}` });
    shape(mark, "line", { x1: cx, x2: cx, y1, y2 });
    shape(mark, "circle", { cx, cy, r: 5 });
    mark.onpointerenter = () => chart.read(effortText(agent));
  });
  chart.svg.append(...chart.svg.querySelectorAll(".A, .B")); // on top of the others
  const taken = spots.map(([cx, cy]) => ({ x: cx - 5, y: cy - 5, width: 10, height: 10 }));
  agents.forEach((agent, index) => taken.push(placeName(chart.svg, agent.label, spots[index], box, taken)));
  if (agents.includes(pair[0])) chart.read(effortText(pair[0]));
}

const tickText = (value) => signed(value, Number.isInteger(value) ? 0 : 1);
const gainInterval = (row) => (row.vs_best_static_ci95_s ?? Array(2).fill(row.vs_best_static_s)).map((s) => -s);

function effortText({ label, row }) {
  const effort = `${row.moves_per_responder_12h.toFixed(1)} moves and ${row.km_per_responder_12h.toFixed(0)} km`;
  const outcome = `${row.vs_best_static_s > 0 ? "loses" : "gains"} ${Math.abs(row.vs_best_static_s).toFixed(1)} s`;
  return `${label} ${outcome} for ${effort}.`;
}

/** Writes a name at the nearest free place beside its point; returns the space that it takes. */
function placeName(svg, label, [cx, cy], box, taken) {
  const text = shape(svg, "text", { class: "name" }, shortened(label));
  const [width, height] = [text.getComputedTextLength(), 12];
  const places = [0, -10, 10, -20, 20, -32, 32, -44, 44, -56, 56].flatMap((shift) =>
    [cx + 8, cx - 8 - width].map((x) => ({ x, y: cy - height / 2 + shift, width, height, shift })),
  );
  const inside = places.filter(({ x, y }) => x >= box.left && x + width <= box.right + 6 && y + height <= box.bottom);
  const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
  const place = inside.find((each) => !taken.some((other) => overlap(each, other))) ?? inside[0] ?? places[0];
  text.setAttribute("x", place.x);
  text.setAttribute("y", place.y + height - 2);
  if (Math.abs(place.shift) > 10) {
    const x2 = place.x > cx ? place.x - 1 : place.x + width + 1;
    shape(svg, "line", { class: "rule", "stroke-width": 0.6, x1: cx, y1: cy, x2, y2: cy + place.shift });
  }
  return place;
}
