// The share of calls reached within each time.

function drawDistribution(env, pair, thresholdS) {
  const chart = blankChart("distribution", "Each agent’s calls over all its episodes. Higher is better.");
  const minutes = env.curve_s.map((seconds) => seconds / 60);
  const { x, y, box } = drawAxes(
    chart,
    { low: 0, high: minutes.at(-1), title: "Response time, minutes" },
    { low: 0, high: 100, title: "Calls reached", format: (percent) => `${percent}%` },
  );
  const curve = (agent, side) => {
    const points = agent.within.map((share, index) => [x(minutes[index]), y(100 * share)]);
    shape(chart.svg, "polyline", { class: `curve ${side}`, points: points.join(" ") });
  };
  for (const agent of env.agents) curve(agent, "");
  pair.forEach((agent, side) => curve(agent, SIDES[side]));
  const cursor = shape(chart.svg, "line", { class: "rule", y1: box.top, y2: box.bottom });
  drawCurveKey(chart.svg, box, pair, env.agents.length > new Set(pair).size);

  const point = (seconds, shares) => {
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, x(seconds / 60));
    const parts = pair.map((agent, side) => `${(100 * shares[side]).toFixed(1)}% under ${agent.label}`);
    chart.read(`Within ${+(seconds / 60).toFixed(1)} min: ${parts.join(", ")}.`);
  };
  chart.svg.onpointerleave = () => point(thresholdS, pair.map((agent) => agent.row.within_threshold));
  chart.svg.onpointermove = (event) => {
    const share = (event.clientX - chart.svg.getBoundingClientRect().left - box.left) / (box.right - box.left);
    const index = Math.round(Math.min(1, Math.max(0, share)) * (minutes.length - 1));
    point(env.curve_s[index], pair.map((agent) => agent.within[index]));
  };
  chart.svg.onpointerleave();
}

function drawCurveKey(svg, box, pair, others) {
  const names = [...pair.map((agent) => shortened(agent.label)), ...(others ? ["other agents"] : [])];
  names.forEach((name, index) => {
    const y = box.bottom - 17 * (names.length - index);
    shape(svg, "path", { class: `curve ${SIDES[index] ?? ""}`, d: `M${box.right - 22} ${y}h20` });
    shape(svg, "text", { class: "name", x: box.right - 28, y: y + 4, "text-anchor": "end" }, name);
  });
}
