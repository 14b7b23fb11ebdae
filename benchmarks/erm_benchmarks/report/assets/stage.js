// One side of the playback: a map of the city with an agent's responders and calls on it.

const RIPPLE_S = 120;

/** The height for a map. Where the two are stacked, both must fit on the screen beneath the controls. */
function roomFor(figure) {
  if (figure.offsetWidth < 0.75 * figure.parentElement.offsetWidth) return Infinity;
  const others = [...document.querySelectorAll(".controls, .stage figcaption")].map((each) => each.offsetHeight);
  return Math.max(150, (document.documentElement.clientHeight - sum(others) - 36) / 2);
}

class Stage {
  constructor(figure, env, agent) {
    const [canvas, whole] = [figure.querySelector("canvas"), extent(env.city)];
    this.width = Math.max(120, canvas.clientWidth);
    const natural = Math.max(240, Math.min(540, 1.15 * this.width, (this.width * whole.height) / whole.width));
    this.height = Math.round(Math.min(natural, roomFor(figure)));
    canvas.style.height = `${this.height}px`;
    this.figure = figure;
    this.city = env.city;
    this.pen = sizedContext(canvas, this.width, this.height);
    this.view = projection(env.city, this.width, this.height, 14);
    this.size = Math.min(1.1, Math.max(0.75, this.view.side / 16));
    this.day = new Day(env, agent);
    this.depots = env.city.depot_xy.map(this.view.at);
    this.font = getComputedStyle(figure).fontFamily;
    this.backdrop = this.drawCity(env.city);
    canvas.onpointermove = canvas.onpointerdown = ({ offsetX, offsetY }) => this.point(nearest(this.depots, [offsetX, offsetY]));
    canvas.onpointerleave = ({ pointerType }) => pointerType === "mouse" && this.point(null);
    this.point(null, false);
  }

  /** Names one depot, or none. */
  point(depot, redraw = true) {
    this.pointed = depot;
    this.pen.canvas.title = this.city.depot_names[depot] ?? "";
    if (redraw) this.draw(this.time);
  }

  /** Beneath its depot, unless that space is `taken`; which it then is. */
  drawName(pen, depot, size, taken = []) {
    const [name, [x, y]] = [this.city.depot_names[depot], this.depots[depot]];
    Object.assign(pen, { fillStyle: "#17212e", strokeStyle: "#ffffffd0", lineWidth: size / 3, font: `${size}px ${this.font}` });
    const { width } = pen.measureText(name);
    const space = { x: Math.max(1, Math.min(x - width / 2, this.width - width - 1)), y: y + 7, width: width + 4, height: size };
    if (taken.some((other) => overlap(space, other))) return;
    taken.push(space);
    pen.setLineDash([]);
    pen.strokeText(name, space.x, space.y + size - 1);
    pen.fillText(name, space.x, space.y + size - 1);
  }

  drawCity(city) {
    const { view } = this;
    const pen = sizedContext(document.createElement("canvas"), this.width, this.height);
    const side = view.side > 8 ? view.side - 0.6 : view.side;
    city.demand.forEach((share, cell) => {
      pen.fillStyle = demandColour(Math.sqrt(share));
      pen.fillRect(...view.cell(cell).map((centre) => centre - side / 2), side, side);
    });
    stroke(pen, new Path2D(borders(city, view, city.region)), BORDER_COLOUR, 1.1);
    const hospitals = city.hospital_xy?.map(view.at) ?? city.hospital_cell.map(view.cell); // as earlier releases stored them
    for (const spot of hospitals) placed(pen, spot, this.size, SYMBOLS.hospital);
    for (const spot of this.depots) placed(pen, spot, this.size, SYMBOLS.depot);
    const taken = this.depots.map(([x, y]) => ({ x: x - 6, y: y - 6, width: 12, height: 12 }));
    this.depots.forEach((_, depot) => this.drawName(pen, depot, 9.5, taken));
    const km = roundStep(36 / view.scale / 1000);
    stroke(pen, new Path2D(`M12 ${this.height - 15}v4h${km * 1000 * view.scale}v-4`), BORDER_COLOUR, 1);
    Object.assign(pen, { fillStyle: "#586576", font: `11px ${this.font}` });
    pen.fillText(`${+km.toPrecision(3)} km`, 16, this.height - 16);
    return pen.canvas;
  }

  draw(time) {
    this.time = time;
    const [fleet, calls] = [this.day.fleet(time), this.day.open(time)];
    // A responder points at its call even before it is en route. The oldest call is the one that it is on.
    for (const { responder, cell } of calls.toReversed()) {
      if (fleet[responder]?.status === RESPONDING) fleet[responder].to = this.city.cell_xy[cell];
    }
    this.pen.clearRect(0, 0, this.width, this.height);
    this.pen.drawImage(this.backdrop, 0, 0, this.width, this.height);
    const onDuty = fleet.filter(({ status }) => status !== OFF_DUTY);
    for (const responder of onDuty) this.drawLeg(responder);
    for (const call of calls) this.drawCall(call, time - call.time);
    this.drawFleet(onDuty);
    if (this.pointed !== null) this.drawName(this.pen, this.pointed, 14);
    this.count(onDuty, this.day.responseTimes(time));
  }

  drawLeg({ status, xy, to }) {
    const ahead = new Path2D(`M${this.view.at(xy)}L${this.view.at(to)}`);
    stroke(this.pen, ahead, STATUS_COLOURS[status], 1.6, status === IN_TRANSIT ? [2, 4] : []);
  }

  drawCall(call, age) {
    placed(this.pen, this.view.cell(call.cell), this.size, (pen) => {
      SYMBOLS.call(pen);
      pen.globalAlpha = Math.max(0, 1 - age / RIPPLE_S);
      stroke(pen, circle(8 + (18 * Math.min(age, RIPPLE_S)) / RIPPLE_S), CALL_COLOUR, 1.5);
    });
  }

  /** Responders that stand on one spot are fanned out, so that each can be seen. */
  drawFleet(fleet) {
    const crowds = new Map();
    for (const { status, xy, from, to } of fleet) {
      const earlier = crowds.get(xy.join()) ?? 0;
      crowds.set(xy.join(), earlier + 1);
      const [x, y] = this.view.at(xy);
      const [reach, angle] = [7 * this.size * Math.sqrt(earlier), 2.4 * earlier];
      const heading = Math.atan2(from[1] - to[1], to[0] - from[0]);
      const spot = [x + reach * Math.cos(angle), y + reach * Math.sin(angle)];
      placed(this.pen, spot, this.size, (pen) => drawResponder(pen, status, heading));
    }
  }

  count(fleet, times) {
    const write = (name, text) => (this.figure.querySelector(name).textContent = text);
    write(".so-far", times.length ? `${Math.round(times.reduce((a, b) => a + b) / times.length)} s` : "–");
    write(".reached", times.length);
    const available = fleet.filter(({ status }) => [WAITING, IN_TRANSIT].includes(status));
    write(".available", `${available.length} of ${fleet.length}`);
  }
}
