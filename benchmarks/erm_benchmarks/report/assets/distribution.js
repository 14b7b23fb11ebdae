// The share of calls reached within each time.

function drawDistribution(env, pair, thresholdS) {
  const chart = blankChart("distribution", "The share of all calls that an ambulance reaches within each time. Higher is better.", chartHeight(env));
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
  const show = (index) => {
    if (index === null) point(thresholdS, pair.map((agent) => agent.row.within_threshold));
    else point(env.curve_s[index], pair.map((agent) => agent.within[index]));
  };
  const last = minutes.length - 1;
  const readingAt = ([at]) => Math.round(Math.min(1, Math.max(0, (at - box.left) / (box.right - box.left))) * last);
  makeReadable(chart, minutes.length, show, readingAt, { first: last / 4, step: 4 });
}

function drawCurveKey(svg, box, pair, others) {
  let y = box.bottom - 6;
  const names = [...pair.map((agent) => agent.label), ...(others ? ["other agents"] : [])];
  for (const [index, label] of [...names.entries()].reverse()) {
    const name = wrappedName(svg, label);
    y -= name.height + 5;
    name.moveTo(box.right - 28 - name.width, y);
    shape(svg, "path", { class: `curve ${SIDES[index] ?? ""}`, d: `M${box.right - 22} ${y + 6}h20` });
  }
}
