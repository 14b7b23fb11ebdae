// Unpacks the content, and redraws the page for the chosen env and pair of agents.

const SIDES = ["A", "B"];
const YARDSTICK = document.body.dataset.yardstick;
const envChoice = document.getElementById("env");
const agentChoices = [...document.querySelectorAll(".stage select")];
const rankings = [...document.querySelectorAll(".ranking")];
const comparison = document.getElementById("comparison");

async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const { leaderboard, envs } = await new Response(
    new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")),
  ).json();
  for (const env of envs) {
    const rows = leaderboard.rows.filter((row) => row.env === env.label);
    for (const agent of env.agents) agent.row = rows.find((row) => row.agent === agent.label);
    env.agents.sort((a, b) => a.row.rank - b.row.rank);
  }
  return { leaderboard, envs };
}

/** Opens on the best other agent beside the yardstick, a third of the way into the day. */
function showEnv() {
  const { agents, day } = envs[envChoice.selectedIndex];
  rankings.forEach((section, index) => (section.hidden = index !== envChoice.selectedIndex));
  comparison.hidden = !agents.length;
  const labels = agents.map(({ label }) => label);
  const right = labels.includes(YARDSTICK) ? labels.indexOf(YARDSTICK) : labels.length - 1;
  agentChoices.forEach((choice, side) => {
    choice.replaceChildren(...labels.map((label) => new Option(label)));
    choice.selectedIndex = side ? right : Math.max(0, labels.findIndex((_, index) => index !== right));
  });
  playback.pause();
  playback.time = day.length_s / 3;
  showPair();
}

function showPair() {
  if (comparison.hidden) return;
  const env = envs[envChoice.selectedIndex];
  const pair = agentChoices.map((choice) => env.agents[choice.selectedIndex]);
  markRows();
  playback.show(env, pair);
  drawDistribution(env, pair, leaderboard.threshold_s);
  drawEffort(env, pair);
  drawChanges(env, pair);
}

function markRows() {
  for (const badge of document.querySelectorAll(".ranking .badge")) badge.remove();
  const names = rankings[envChoice.selectedIndex].querySelectorAll(".scored .agent");
  agentChoices.forEach((choice, side) => {
    shape(names[choice.selectedIndex], "span", { class: `badge ${SIDES[side]}` }, SIDES[side]);
  });
}

const { leaderboard, envs } = await unpack(document.getElementById("content").textContent);
const playback = new Playback();
envChoice.onchange = showEnv;
for (const choice of agentChoices) choice.onchange = showPair;
window.onresize = showPair;
drawLegend();
showEnv();
