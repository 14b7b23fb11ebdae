// Drawing charts. Text enters the page only through `textContent`, so a name is never read as markup.

function shape(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const signed = (value, digits = 1) => (value < 0 ? "−" : value > 0 ? "+" : "") + Math.abs(value).toFixed(digits);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const lowest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const highest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);

/** An emptied chart, whose units are pixels, so that its text keeps its size in a narrow window. */
function blankChart(id, about, height = 320) {
  const card = document.getElementById(id);
  const svg = card.querySelector("svg");
  svg.replaceChildren();
  svg.setAttribute("height", height);
  card.querySelector(".about").textContent = about;
  const read = (text) => (card.querySelector(".readout").textContent = text);
  read("");
  const width = Math.max(120, svg.clientWidth);
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`); // so that it scales to the paper in print
  return { svg, width, height, read };
}

/** Tall enough for the names of all the agents. */
const chartHeight = ({ agents }) => Math.max(320, 30 * agents.length);

function roundStep(least) {
  const unit = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((factor) => factor * unit).find((step) => step >= least);
}

function ticks(low, high) {
  const step = roundStep((high - low) / 7);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => +((first + i) * step).toPrecision(9));
}

/** Draws both axes, each {low, high, title, format}; returns the functions from values to pixels. */
function drawAxes({ svg, width, height }, across, up) {
  const box = { left: 40, right: width - 6, top: 22, bottom: height - 38 };
  const x = (value) => box.left + ((value - across.low) / (across.high - across.low)) * (box.right - box.left);
  const y = (value) => box.bottom - ((value - up.low) / (up.high - up.low)) * (box.bottom - box.top);
  for (const tick of ticks(up.low, up.high)) {
    shape(svg, "line", { class: tick ? "grid" : "rule", x1: box.left, x2: box.right, y1: y(tick), y2: y(tick) });
    shape(svg, "text", { x: box.left - 6, y: y(tick) + 4, "text-anchor": "end" }, up.format(tick));
  }
  for (const tick of ticks(across.low, across.high)) {
    shape(svg, "text", { x: x(tick), y: box.bottom + 16, "text-anchor": "middle" }, tick);
  }
  shape(svg, "text", { x: (box.left + box.right) / 2, y: height - 4, "text-anchor": "middle" }, across.title);
  shape(svg, "text", { x: 0, y: 10 }, up.title);
  return { x, y, box };
}

function nearest(spots, [x, y]) {
  const away = spots.map((spot) => Math.hypot(spot[0] - x, spot[1] - y));
  return away.indexOf(lowest(away));
}

/** Lets a mouse, a finger and the arrow keys choose among `count` readings. `show(null)` gives the resting one. */
function makeReadable({ svg }, count, show, readingAt, { first = 0, step = 1 } = {}) {
  let chosen = null;
  const choose = (index) => show((chosen = count ? index : null));
  svg.onpointermove = svg.onpointerdown = ({ clientX, clientY }) => {
    const { left, top } = svg.getBoundingClientRect();
    choose(readingAt([clientX - left, clientY - top]));
  };
  svg.onpointerleave = ({ pointerType }) => pointerType === "mouse" && choose(null); // a finger leaves with every tap
  svg.onkeydown = (event) => {
    const by = { ArrowRight: step, ArrowDown: step, ArrowLeft: -step, ArrowUp: -step }[event.key];
    if (event.key === "Escape") choose(null);
    if (!by) return;
    event.preventDefault();
    choose(chosen === null ? first : Math.min(count - 1, Math.max(0, chosen + by)));
  };
  choose(null);
}

/** A whole name, in lines of at most 30 letters. `moveTo` puts its top left corner. */
function wrappedName(svg, label) {
  const text = shape(svg, "text", { class: "name" });
  const lines = (label.match(/.{1,30}$|.{8,29}[ ,/:]|.{1,30}/gsu) ?? [""]).map((line) => shape(text, "tspan", {}, line));
  const moveTo = (x, y) =>
    lines.forEach((line, index) => Object.entries({ x, y: y + 10 + 12 * index }).map((at) => line.setAttribute(...at)));
  return { moveTo, width: highest(lines.map((line) => line.getComputedTextLength())), height: 12 * lines.length };
}

/** Writes a name at the nearest free place, with a line to its mark, and adds what both cover to `taken`. */
function placeName(svg, label, [cx, cy], box, taken) {
  const { moveTo, width, height } = wrappedName(svg, label);
  const places = [];
  for (let reach = 13; reach < 200; reach += 9) {
    for (const degrees of [0, 180, 20, -20, 160, -160, 45, -45, 135, -135, 70, -70, 110, -110]) {
      const [dx, dy] = [Math.cos, Math.sin].map((part) => part((degrees * Math.PI) / 180));
      const along = (px) => [cx + px * dx, cy + px * dy];
      const [x, y] = along(reach);
      const steps = Array.from({ length: Math.floor((reach - 7) / 3) }, (_, step) => along(8 + 3 * step));
      const line = steps.map(([x, y]) => ({ x, y, width: 1, height: 1 }));
      places.push({ x: dx > 0 ? x + 2 : x - 2 - width, y: y - height / 2, width, height, reach, end: [x, y], line });
    }
  }
  const hits = (part) => taken.some((other) => overlap(part, other));
  const outside = ({ x, y }) => x < box.left || x + width > box.right + 6 || y < (box.top ?? 0) || y + height > box.bottom;
  const costs = places.map((each) => each.reach + 1e4 * outside(each) + 1e3 * hits(each) + 40 * each.line.filter(hits).length);
  const place = places[costs.indexOf(lowest(costs))];
  moveTo(place.x, place.y);
  shape(svg, "line", { class: "leader", x1: cx, y1: cy, x2: place.end[0], y2: place.end[1] });
  taken.push(place, ...place.line);
}

const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
