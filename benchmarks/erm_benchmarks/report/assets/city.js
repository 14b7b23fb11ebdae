// A city's geometry, in metres east and north.

function extent(city) {
  const [xs, ys] = [0, 1].map((axis) => city.cell_xy.map((xy) => xy[axis]));
  const [west, east, south, north] = [lowest(xs), highest(xs), lowest(ys), highest(ys)];
  const size = city.cell_size_m;
  return { x: (west + east) / 2, y: (south + north) / 2, width: east - west + size, height: north - south + size };
}

/** Fits the city into a box of pixels. */
function projection(city, width, height, margin) {
  const whole = extent(city);
  const scale = Math.min((width - 2 * margin) / whole.width, (height - 2 * margin) / whole.height);
  const at = ([x, y]) => [width / 2 + (x - whole.x) * scale, height / 2 - (y - whole.y) * scale];
  return { at, scale, side: city.cell_size_m * scale, cell: (index) => at(city.cell_xy[index]) };
}

/** An SVG path along the edges between cells of different regions, or of whatever `labels` gives each cell. */
function borders(city, view, labels) {
  const [x0, y0] = city.cell_xy[0];
  const places = city.cell_xy.map(([x, y]) => [x - x0, y - y0].map((metres) => Math.round(metres / city.cell_size_m)));
  const labelAt = new Map(places.map((place, cell) => [place.join(), labels[cell]]));
  const edges = places.map(([column, row], cell) => {
    const differs = (...place) => (labelAt.get(place.join()) ?? labels[cell]) !== labels[cell];
    const [x, y] = view.cell(cell);
    const corner = `M${x + view.side / 2} ${y - view.side / 2}`;
    const east = differs(column + 1, row) ? `${corner}v${view.side}` : "";
    return east + (differs(column, row + 1) ? `${corner}h${-view.side}` : "");
  });
  return edges.join("");
}
