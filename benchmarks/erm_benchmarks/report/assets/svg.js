// Drawing charts. Text enters the page only through `textContent`, so a name is never read as markup.

function shape(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const signed = (value, digits = 1) => (value < 0 ? "−" : value > 0 ? "+" : "") + Math.abs(value).toFixed(digits);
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

const shortened = (label, most = 24) => (label.length > most ? `…${label.slice(1 - most)}` : label);
