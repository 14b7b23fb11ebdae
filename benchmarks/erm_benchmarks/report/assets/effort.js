// What each agent gains, against how often it moves a responder.

function drawEffort(env, pair) {
  const chart = blankChart("effort", `Seconds of score saved on ${BEST_STATIC}, with 95% intervals. Up and left is better.`);
  const agents = env.agents.filter(({ row }) => row.difference !== null);
  if (!agents.length) return makeReadable(chart, 0, () => chart.read(`No agent could be compared with ${BEST_STATIC}.`), () => 0);
  const gains = agents.flatMap(({ row }) => gainInterval(row));
  const [low, high] = [Math.min(-1, ...gains), Math.max(1, ...gains)];
  const most = Math.max(1, ...agents.map(({ row }) => row.moves_per_responder_12h));
  const { x, y, box } = drawAxes(
    chart,
    { low: -0.04 * most, high: 1.08 * most, title: "Moves per responder and 12 hours" },
    { low: low - 0.08 * (high - low), high: high + 0.08 * (high - low), title: "Gain, s", format: tickText },
  );
  const spots = agents.map(({ row }) => [x(row.moves_per_responder_12h), y(-row.difference)]);
  agents.forEach(({ budget }, index) => {
    const parent = spots[agents.findIndex(({ label }) => label === budget?.parent)];
    if (parent) shape(chart.svg, "path", { class: "budget", d: `M${spots[index]}L${parent}` });
  });
  agents.forEach((agent, index) => {
    const [cx, cy] = spots[index];
    const [y1, y2] = gainInterval(agent.row).map(y);
    const mark = shape(chart.svg, "g", { class: `agent ${SIDES[pair.indexOf(agent)] ?? ""}` });
    shape(mark, "line", { x1: cx, x2: cx, y1, y2 });
    shape(mark, "circle", { cx, cy, r: 5 });
  });
  chart.svg.append(...chart.svg.querySelectorAll(".A, .B")); // on top of the others
  const taken = spots.map(([cx, cy]) => ({ x: cx - 5, y: cy - 5, width: 10, height: 10 }));
  agents.forEach(({ label, budget }, index) => {
    taken.push(placeName(chart.svg, budget ? `${label} keeps ${budget.kept}` : label, spots[index], box, taken));
  });
  const ring = shape(chart.svg, "circle", { class: "ring", r: 8 });
  const resting = Math.max(0, agents.indexOf(pair[0]));
  const show = (index) => {
    const shown = index ?? resting;
    ring.setAttribute("transform", `translate(${spots[shown]})`);
    chart.read(effortText(agents[shown]));
  };
  makeReadable(chart, agents.length, show, (point) => nearest(spots, point), { first: resting ? 0 : 1 % agents.length });
}

const tickText = (value) => signed(value, Number.isInteger(value) ? 0 : 1);
const gainInterval = (row) => (row.ci95 ?? Array(2).fill(row.difference)).map((s) => -s);

function effortText({ label, row, budget }) {
  const effort = `${row.moves_per_responder_12h.toFixed(1)} moves and ${row.km_per_responder_12h.toFixed(0)} km`;
  const outcome = `${row.difference > 0 ? "loses" : "gains"} ${Math.abs(row.difference).toFixed(1)} s`;
  return `${label} ${outcome} for ${effort}${budget ? `: ${budget.kept} of the gain of ${budget.parent}` : ""}.`;
}
