// Unpacking the content. That of the first release has no scores and no areas, and gets what can be made of it.

async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const { leaderboard, envs } = await new Response(
    new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")),
  ).json();
  for (const env of envs) {
    const rows = leaderboard.rows.filter((row) => row.env === env.label);
    for (const agent of env.agents) {
      const row = (agent.row = rows.find((row) => row.agent === agent.label));
      row.difference = row.score_vs_best_static ?? row.vs_best_static_s;
      row.ci95 = row.score_vs_best_static_ci95 ?? row.vs_best_static_ci95_s;
    }
    env.agents.sort((a, b) => a.row.rank - b.row.rank);
    env.city.depot_xy ??= env.city.depot_cell.map((cell) => env.city.cell_xy[cell]);
    (env.areas ? readAreas : areasFromCells)(env);
  }
  return { leaderboard, envs };
}

/** Turns the calls and the means into functions of a number of episodes, which give a row for each. */
function readAreas(env) {
  const first = (rows) => (episodes) => rows.slice(0, episodes);
  env.areas.calls = first(env.areas.calls);
  for (const agent of env.agents) agent.area_mean_s = first(agent.area_mean_s);
}

/** The same from totals by cell: one row for all the episodes, and so no intervals. */
function areasFromCells(env) {
  const { cell_xy: cells, depot_xy: depots, depot_names: names } = env.city;
  const areaOf = cells.map((xy) => nearest(depots, xy));
  const totals = (values) => names.map((_, area) => sum(values.filter((_, cell) => areaOf[cell] === area)));
  env.areas = { kind: "station area", names, of_cell: areaOf, calls: (count) => [totals(env.cell_calls[count])] };
  for (const agent of env.agents) {
    agent.area_mean_s = (count) => {
      const [calls, means] = [env.cell_calls[count], agent.cell_mean_s[count]];
      const seconds = totals(calls.map((n, cell) => n * means[cell]));
      return [totals(calls).map((n, area) => seconds[area] / (n || 1))];
    };
  }
}
