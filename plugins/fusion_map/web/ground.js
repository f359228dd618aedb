// What lies under the traffic: the land, and each sensor's place and coverage.

const [LAND, SHORE, UNCHARTED] = ["#f1ead6", "#b3a683", "#e3e6e9"];
const VISIBLE = 20; // pixels across water that shows from under the trails on it
const EARTH_RADIUS = 6371000;

/** Sheets of land, widest first, with their rings ready to draw. */
function unpackSheets(sheets) {
  const unpack = ({ lon, lat }) => ({ x: Float64Array.from(lon, worldX), y: Float64Array.from(lat, worldY) });
  return sheets.map((sheet) => ({ ...sheet, lands: sheet.lands.map((rings) => rings.map(unpack)) }));
}

/** The land has a canvas of its own, which is not drawn again when only the time changes. */
function drawLand(chart, sheets) {
  const { landCanvas: canvas, size, scale, middle } = chart;
  const { run } = chart.view;
  const place = `${size} ${scale} ${middle.x} ${middle.y} ${devicePixelRatio}`;
  L.DomUtil.setPosition(canvas, chart.map.containerPointToLayerPoint([0, 0]));
  if (canvas.place === place && canvas.sheets === sheets && canvas.run === run) return;
  Object.assign(canvas, { place, sheets, run });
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
  if (boxes.some(({ lands }) => lands.length)) carveWater(chart, pen);
}

/** The coastline calls rivers and docks land. Where ships have sailed and reported, it is rubbed out. */
function carveWater(chart, pen) {
  const { tracks, rows, water } = chart.view.run;
  const [least, most] = water.map((metres) => metres * chart.metre(chart.map.getCenter().lat));
  const lineWidth = Math.max(least, Math.min(most, VISIBLE));
  if (lineWidth < 1) return;
  Object.assign(pen, { globalCompositeOperation: "destination-out", lineCap: "round", lineWidth });
  for (const { first, last } of tracks) {
    pen.beginPath();
    for (let row = first, from = null; row <= last; row++) {
      const to = rows.afloat[row] ? chart.row(row) : null;
      const ends = row === last || !rows.afloat[row + 1];
      if (to && from && !ends && Math.abs(to.x - from.x) + Math.abs(to.y - from.y) < lineWidth / 4) continue;
      if (to && chart.mayShow(from ?? to, to, lineWidth)) {
        pen.moveTo((from ?? to).x, (from ?? to).y);
        pen.lineTo(to.x + 0.01, to.y); // a line of no length is not drawn
      }
      from = to;
    }
    pen.stroke();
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

/** Where a sensor is at the chosen time. */
function placeOf({ path }, time) {
  const now = Math.max(0, after(path.time, time) - 1);
  return { now, lat: path.lat[now], lon: path.lon[now] };
}

/** The edge of what it sees, which is both in range and in its polygon; and its trail, if it moves. */
function drawCoverage(chart, site) {
  const { pen, view } = chart;
  const { colour, range, polygon, path } = site;
  const place = placeOf(site, view.time);
  const line = (points) => {
    const made = new Path2D();
    for (const { x, y } of chart.outline([[place.lat, place.lon], ...points]).slice(1)) made.lineTo(x, y);
    return made;
  };
  const limits = [range ? circleAround(place, range) : [], polygon].filter((points) => points.length).map(line);
  for (const limit of limits) {
    pen.save();
    for (const other of limits) if (other !== limit) pen.clip(other);
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1.2 });
    pen.setLineDash([7, 5]);
    pen.stroke(limit);
    pen.restore();
  }
  const wake = path.lat.map((lat, i) => [lat, path.lon[i]]).slice(after(path.time, view.time - view.trail), place.now + 1);
  Object.assign(pen, { strokeStyle: colour, lineWidth: 2.5 });
  pen.stroke(line(wake.reverse()));
}

function drawSite(chart, site, labelled) {
  const { pen } = chart;
  const at = chart.place(placeOf(site, chart.view.time));
  if (!chart.inView(at)) return;
  pen.save();
  pen.translate(at.x, at.y);
  drawMast(pen, site.colour);
  pen.restore();
  chart.taken.push(L.bounds(at.subtract([9, 9]), at.add([9, 9])));
  const name = site.name.slice(0, 24);
  pen.save();
  pen.font = `bold ${pen.font}`;
  if (labelled) chart.write(name, at.x - pen.measureText(name).width / 2, at.y - 12, site.colour);
  pen.restore();
}
