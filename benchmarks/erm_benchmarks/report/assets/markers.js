// The playback's symbols. Every status has a shape of its own, as well as a colour.

const [WAITING, IN_TRANSIT, RESPONDING, TRANSPORTING, OFF_DUTY] = [0, 1, 2, 4, 8];
const STATUS_COLOURS = Object.fromEntries(
  [...document.querySelectorAll("[data-colour]")].map(({ dataset }) => [dataset.status, dataset.colour]),
);
const STATUS_SHAPES = [
  "M-5.5 0a5.5 5.5 0 1 0 11 0a5.5 5.5 0 1 0 -11 0",
  "M9 0L1.5 4.8A5 5 0 1 1 1.5 -4.8Z",
  "M9 0L-6 6.5L-3 0L-6 -6.5Z",
  "M-5 -5h10v10h-10Z",
  "M8 0L0 5.5L-8 0L0 -5.5Z",
  "M-2.4 -6.5h4.8v4.1h4.1v4.8h-4.1v4.1h-4.8v-4.1h-4.1v-4.8h4.1Z",
  "M0 -3l4 -4l3 3l-4 4l4 4l-3 3l-4 -4l-4 4l-3 -3l4 -4l-4 -4l3 -3Z",
  "M-5.5 -6h11l-4.5 6l4.5 6h-11l4.5 -6Z",
  "", // off duty
  "M-7 0a7 7 0 1 0 14 0a7 7 0 1 0 -14 0M-3.5 0a3.5 3.5 0 1 1 7 0a3.5 3.5 0 1 1 -7 0",
  "M-6 -6h12v12h-12ZM-3 -3v6h6v-6Z",
  "M-5.5 -6h4v12h-4ZM1.5 -6h4v12h-4Z",
].map((path) => new Path2D(path));
const CALL_COLOUR = "#b3124b";
const BORDER_COLOUR = "#66758a";

/** A context whose units are CSS pixels, sharp on any screen. */
function sizedContext(canvas, width, height) {
  const ratio = Math.max(2, devicePixelRatio);
  canvas.width = Math.max(1, Math.round(width * ratio));
  canvas.height = Math.max(1, Math.round(height * ratio));
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.lineJoin = pen.lineCap = "round";
  return pen;
}

function stroke(pen, path, colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke(path);
}

/** Runs `draw` with the origin at `xy`. */
function placed(pen, xy, size, draw) {
  pen.save();
  pen.translate(...xy);
  pen.scale(size, size);
  draw(pen);
  pen.restore();
}

function drawResponder(pen, status, heading = 0) {
  if ([IN_TRANSIT, RESPONDING, TRANSPORTING].includes(status)) pen.rotate(heading);
  stroke(pen, STATUS_SHAPES[status], "#fff", 3);
  pen.fillStyle = STATUS_COLOURS[status];
  pen.fill(STATUS_SHAPES[status]);
  stroke(pen, STATUS_SHAPES[status], "#17212e88", 0.7);
}

const circle = (radius) => new Path2D(`M${-radius} 0a${radius} ${radius} 0 1 0 0 -0.01Z`);
const demandColour = (share) => `hsl(216 ${22 + 6 * share}% ${95 - 42 * share}%)`;

const SYMBOLS = {
  call(pen) {
    pen.fillStyle = "#ffffffb0";
    pen.fill(circle(8));
    stroke(pen, circle(8), CALL_COLOUR, 2);
    stroke(pen, new Path2D("M0 -4v4.2M0 3.8v0.1"), CALL_COLOUR, 2.2);
  },
  depot(pen) {
    const house = new Path2D("M-5 4.5v-6l5 -4l5 4v6Z");
    pen.fillStyle = "#fff";
    pen.fill(house);
    stroke(pen, house, "#586576", 1);
  },
  hospital: (pen) => stroke(pen, new Path2D("M-3 -4v8M3 -4v8M-3 0h6"), "#00694d", 1.7),
  border: (pen) => stroke(pen, new Path2D("M-9 4h9v-8h9"), BORDER_COLOUR, 1.1),
  demand(pen) {
    [0.1, 0.5, 1].forEach((share, index) => {
      pen.fillStyle = demandColour(share);
      pen.fillRect(-10.5 + 7 * index, -5, 7, 10);
    });
  },
};

function drawLegend() {
  for (const swatch of document.querySelectorAll(".legend canvas")) {
    const { symbol, status } = swatch.dataset;
    placed(sizedContext(swatch, 22, 22), [11, 11], 1, SYMBOLS[symbol] ?? ((pen) => drawResponder(pen, +status)));
  }
}
