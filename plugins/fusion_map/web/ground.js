// What lies under the traffic: the land, and each sensor's place and coverage.

const [LAND, SHORE, UNCHARTED] = ["#f1ead6", "#b3a683", "#e3e6e9"];
const EARTH_RADIUS = 6371000;

/** Sheets of land, widest first, with their rings ready to draw. */
function unpackSheets(sheets) {
  const unpack = ({ lon, lat }) => ({ x: Float64Array.from(lon, worldX), y: Float64Array.from(lat, worldY) });
  return sheets.map((sheet) => ({ ...sheet, lands: sheet.lands.map((rings) => rings.map(unpack)) }));
}

/** The land has a canvas of its own, which is not drawn again when only the time changes. */
function drawLand(chart, sheets) {
  const { landCanvas: canvas, size, scale, middle } = chart;
  const place = `${size} ${scale} ${middle.x} ${middle.y} ${devicePixelRatio}`;
  L.DomUtil.setPosition(canvas, chart.map.containerPointToLayerPoint([0, 0]));
  if (canvas.place === place && canvas.sheets === sheets) return;
  Object.assign(canvas, { place, sheets });
  const pen = chart.cleared(canvas);
  if (!sheets.length) return;
  // Beyond the widest sheet nothing is known, and it must not pass for sea.
  pen.fillStyle = UNCHARTED;
  pen.fillRect(0, 0, size.x, size.y);
  const boxes = sheets.flatMap(({ bounds: [south, west, north, east], lands }) => {
    const nearest = Math.round(middle.x - worldX((west + east) / 2));
    return [nearest - 1, nearest, nearest + 1].map((turn) => {
      const x = (value) => (value + turn - middle.x) * scale + size.x / 2;
      const [left, right] = [Math.max(0, x(worldX(west))), Math.min(size.x, x(worldX(east)))].map(Math.round);
      const [top, bottom] = [Math.max(0, chart.y(worldY(north))), Math.min(size.y, chart.y(worldY(south)))].map(Math.round);
      return { lands, x, left, top, width: right - left, height: bottom - top };
    });
  });
  const finestFilling = boxes.findLastIndex(({ width, height }) => width >= size.x && height >= size.y);
  for (const { lands, x, left, top, width, height } of boxes.slice(Math.max(0, finestFilling))) {
    if (width <= 0 || height <= 0) continue;
    pen.save();
    pen.beginPath();
    pen.rect(left, top, width, height);
    pen.clip();
    pen.clearRect(left, top, width, height);
    Object.assign(pen, { fillStyle: LAND, strokeStyle: SHORE, lineWidth: 1 });
    for (const rings of lands) {
      pen.beginPath();
      for (const ring of rings) {
        pen.moveTo(x(ring.x[0]), chart.y(ring.y[0]));
        for (let i = 1; i < ring.x.length; i++) pen.lineTo(x(ring.x[i]), chart.y(ring.y[i]));
      }
      pen.fill("evenodd");
      pen.stroke();
    }
    pen.restore();
  }
}

/** Points [lat, lon] all round a place, at a distance. */
function circleAround({ lat, lon }, metres) {
  const [angle, from] = [metres / EARTH_RADIUS, lat * RADIANS];
  return Array.from({ length: 181 }, (_, i) => {
    const bearing = 2 * i * RADIANS;
    const sine = Math.sin(from) * Math.cos(angle) + Math.cos(from) * Math.sin(angle) * Math.cos(bearing);
    const east = Math.atan2(Math.sin(bearing) * Math.sin(angle) * Math.cos(from), Math.cos(angle) - Math.sin(from) * sine);
    return [Math.asin(sine) / RADIANS, lon + east / RADIANS];
  });
}

function drawMast(pen, colour) {
  pen.beginPath();
  for (const [x, y] of [[0, -8], [7, 5], [-7, 5]]) pen.lineTo(x, y);
  pen.closePath();
  Object.assign(pen, { fillStyle: "#fff", strokeStyle: colour, lineWidth: 2 });
  pen.fill();
  pen.stroke();
  pen.fillStyle = colour;
  pen.fillRect(-2, -1.5, 4, 4);
}

function drawSite(chart, { name, colour, range, polygon, path }, labelled) {
  const { pen, view } = chart;
  const now = Math.max(0, after(path.time, view.time) - 1);
  const place = { lat: path.lat[now], lon: path.lon[now] };
  const at = chart.place(place);
  const outline = (points) => {
    const line = new Path2D();
    let east = 0;
    for (const [lat, lon] of points) {
      east += wrap(lon - place.lon - east, 360);
      line.lineTo(at.x + (east / 360) * chart.scale, chart.y(worldY(lat)));
    }
    return line;
  };
  // It sees what is both in range and in its polygon.
  const limits = [range ? circleAround(place, range) : [], polygon].filter((points) => points.length).map(outline);
  for (const limit of limits) {
    pen.save();
    for (const other of limits) if (other !== limit) pen.clip(other);
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1.2 });
    pen.setLineDash([7, 5]);
    pen.stroke(limit);
    pen.restore();
  }
  if (!chart.inView(at)) return;
  pen.save();
  pen.translate(at.x, at.y);
  drawMast(pen, colour);
  Object.assign(pen, { strokeStyle: "#ffffffd0", lineWidth: 3, textAlign: "center", font: `bold ${pen.font}` });
  if (labelled) for (const paint of ["strokeText", "fillText"]) pen[paint](name.slice(0, 24), 0, -12);
  pen.restore();
}
