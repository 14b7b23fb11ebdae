// What each agent gains, against how often it moves an ambulance.

function drawEffort(env, pair) {
  const about = `Each agent’s change in score from ${BEST_STATIC}, with its 95% interval. Lower is better; further left spares the crews.`;
  const chart = blankChart("effort", about, chartHeight(env));
  const agents = env.agents.filter(({ row }) => row.difference !== null);
  if (!agents.length) return makeReadable(chart, 0, () => chart.read(`No agent could be compared with ${BEST_STATIC}.`), () => 0);
  const ends = agents.flatMap(({ row }) => intervalOf(row));
  const [low, high] = [Math.min(-1, ...ends), Math.max(1, ...ends)];
  const most = Math.max(1, ...agents.map(({ row }) => row.moves_per_responder_12h));
  const { x, y, box } = drawAxes(
    chart,
    { low: -0.04 * most, high: 1.08 * most, title: "Moves per ambulance and 12 hours" },
    { low: low - 0.08 * (high - low), high: high + 0.08 * (high - low), title: "Change in score, s", format: tickText },
  );
  const spots = agents.map(({ row }) => [x(row.moves_per_responder_12h), y(row.difference)]);
  agents.forEach(({ budget }, index) => {
    const parent = spots[agents.findIndex(({ label }) => label === budget?.parent)];
    if (parent) shape(chart.svg, "path", { class: "budget", d: `M${spots[index]}L${parent}` });
  });
  agents.forEach((agent, index) => {
    const [cx, cy] = spots[index];
    const [y1, y2] = intervalOf(agent.row).map(y);
    const mark = shape(chart.svg, "g", { class: `agent ${SIDES[pair.indexOf(agent)] ?? ""}` });
    shape(mark, "line", { x1: cx, x2: cx, y1, y2 });
    shape(mark, "circle", { cx, cy, r: 5 });
  });
  chart.svg.append(...chart.svg.querySelectorAll(".A, .B")); // on top of the others
  const taken = spots.map(([cx, cy]) => ({ x: cx - 5, y: cy - 5, width: 10, height: 10 }));
  agents.forEach(({ label, budget }, index) => {
    placeName(chart.svg, budget ? `${label} keeps ${budget.kept}` : label, spots[index], box, taken);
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
const intervalOf = (row) => row.ci95 ?? [row.difference, row.difference];

function effortText({ label, row, budget }) {
  const effort = `${row.moves_per_responder_12h.toFixed(1)} moves and ${row.km_per_responder_12h.toFixed(0)} km`;
  const outcome = `changes the score by ${signed(row.difference)} s,`;
  return `${label} ${outcome} for ${effort}${budget ? `: ${budget.kept} of the gain of ${budget.parent}` : ""}.`;
}
