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
  return { svg, width: Math.max(120, svg.clientWidth), height, read };
}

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

/** Writes a name at the nearest free place beside its point; returns the space that it takes. */
function placeName(svg, label, [cx, cy], box, taken) {
  const { moveTo, width, height } = wrappedName(svg, label);
  const within = (x) => Math.max(box.left, Math.min(x, box.right + 6 - width));
  const shifts = [0, ...Array.from({ length: 24 }, (_, index) => (index % 2 ? 12 : -12) * (1 + (index >> 1)))];
  const places = shifts.flatMap((shift) =>
    [cx + 8, cx - 8 - width].map((x) => ({ x: within(x), y: cy - height / 2 + shift, width, height, shift })),
  );
  const inside = places.filter(({ y }) => y >= (box.top ?? 0) && y + height <= box.bottom);
  const place = inside.find((each) => !taken.some((other) => overlap(each, other))) ?? inside[0] ?? places[0];
  moveTo(place.x, place.y);
  if (Math.abs(place.shift) > 12) {
    const x2 = Math.max(place.x - 1, Math.min(cx, place.x + width + 1));
    shape(svg, "line", { class: "rule", "stroke-width": 0.6, x1: cx, y1: cy, x2, y2: cy + place.shift });
  }
  return place;
}

const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
