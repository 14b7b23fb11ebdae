// Redraws the page for the chosen env and pair of agents, which the address keeps.

const SIDES = ["A", "B"];
const envChoice = document.getElementById("env");
const BEST_STATIC = envChoice.dataset.bestStatic;
const unknown = document.getElementById("unknown");
const agentChoices = [...document.querySelectorAll(".stage select")];
const rankings = [...document.querySelectorAll(".ranking")];
const comparison = document.getElementById("comparison");

/** Opens on the `wanted` agents, or else on the best other agent beside best-static, a third of the way into the day. */
function showEnv(wanted = []) {
  const { agents, day } = envs[envChoice.selectedIndex];
  rankings.forEach((section, index) => (section.hidden = index !== envChoice.selectedIndex));
  comparison.hidden = !agents.length;
  const labels = agents.map(({ label }) => label);
  const absent = wanted.find((label) => label && !labels.includes(label));
  unknown.hidden = !absent;
  unknown.textContent = absent ? `The address names the agent “${absent}”, which has no results here. Another is shown.` : "";
  const right = labels.includes(BEST_STATIC) ? labels.indexOf(BEST_STATIC) : labels.length - 1;
  agentChoices.forEach((choice, side) => {
    choice.replaceChildren(...labels.map((label) => new Option(label)));
    choice.selectedIndex = side ? right : Math.max(0, labels.findIndex((_, index) => index !== right));
    if (labels.includes(wanted[side])) choice.selectedIndex = labels.indexOf(wanted[side]);
  });
  playback.pause();
  playback.time = day.length_s / 3;
  showPair();
}

function showUnknownEnv(name) {
  playback.pause();
  for (const section of [...rankings, comparison]) section.hidden = true;
  unknown.hidden = false;
  unknown.textContent = `This report has no scenario called “${name}”. It has these:`;
  for (const { label } of envs) shape(unknown, "a", { href: `#${new URLSearchParams({ env: label })}` }, label);
}

function showAddress() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  const name = wanted.get("env") || envs[0].label;
  envChoice.selectedIndex = envs.findIndex(({ label }) => label === name);
  if (envChoice.selectedIndex < 0) showUnknownEnv(name);
  else showEnv(SIDES.map((side) => wanted.get(side.toLowerCase())));
}

/** A new scenario is a new page for the Back button. Other agents on the same scenario are not. */
function keepAddress({ target }) {
  const { label, agents } = envs[envChoice.selectedIndex];
  const [a, b] = agentChoices.map((choice) => agents[choice.selectedIndex]?.label);
  history[target === envChoice ? "pushState" : "replaceState"](null, "", `#${new URLSearchParams(agents.length ? { env: label, a, b } : { env: label })}`);
}

/** The table knows which agents are others under a budget of moves. */
function readBudgets() {
  envs.forEach(({ agents }, index) => {
    rankings[index].querySelectorAll(".scored").forEach(({ dataset }, rank) => {
      if (dataset.kept) agents[rank].budget = dataset;
    });
  });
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
    const name = names[choice.selectedIndex];
    name.insertBefore(shape(name, "span", { class: `badge ${SIDES[side]}` }, SIDES[side]), name.querySelector(".harms"));
  });
}

const { leaderboard, envs } = await unpack(document.getElementById("content").textContent);
const playback = new Playback();
envChoice.onchange = () => showEnv();
for (const choice of agentChoices) choice.onchange = showPair;
for (const choice of [envChoice, ...agentChoices]) choice.addEventListener("change", keepAddress);
window.onresize = showPair;
window.onhashchange = showAddress;
drawLegend();
readBudgets();
showAddress();
