// What a watch is about: zones, dense clutter, alarms that stand, false claims, activities, and the evidence of the chosen event.

const [ZONE, CLUTTER, CLAIM] = ["#a21caf", "#3f9b8538", "#a21caf"];

/** Draw a path with a style that does not outlast it. */
function paint(pen, { dash = [], ...style }, trace) {
  pen.save();
  Object.assign(pen, { lineWidth: 1.5 }, style);
  pen.setLineDash(dash);
  pen.beginPath();
  trace();
  if (style.fillStyle) pen.fill(style.rule);
  if (style.strokeStyle) pen.stroke();
  pen.restore();
}

function traceRing(pen, { x, y }, radius) {
  pen.moveTo(x + radius, y);
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

function drawLine(chart, from, to, style) {
  if (chart.mayShow(from, to)) paint(chart.pen, style, () => [from, to].forEach(({ x, y }) => chart.pen.lineTo(x, y)));
}

function drawZones(chart) {
  const { pen } = chart;
  for (const [name, rings] of chart.view.run.zones) {
    const outlines = rings.map((ring) => chart.outline(ring));
    paint(pen, { strokeStyle: ZONE, fillStyle: `${ZONE}12`, rule: "evenodd" }, () => {
      for (const points of outlines) points.forEach(({ x, y }, i) => (i ? pen.lineTo(x, y) : pen.moveTo(x, y)));
    });
    const [box, text] = [L.bounds(outlines[0]), name.slice(0, 24)];
    const top = outlines[0].find(({ y }) => y === box.min.y);
    if (box.getSize().x > 30) chart.write(text, top.x, top.y - 4, ZONE);
  }
}

/** One fill for all the circles, so that it is no darker where they overlap. */
function drawClutter(chart) {
  const { pen, view } = chart;
  paint(pen, { fillStyle: CLUTTER }, () => {
    for (const [lat, lon, metres] of view.run.clutterAt(view.time)) {
      traceRing(pen, chart.place({ lat, lon }), metres * chart.metre(lat));
    }
  });
}

const otherPlace = ({ other_lat: lat, other_lon: lon }) => (lat === null ? null : { lat, lon });

/** A broken ring round each ship, a line between a pair at risk, and the circle of an anchorage or a displaced area. */
function drawAlarms(chart) {
  const { pen, view } = chart;
  const present = new Map(view.alarms.length ? view.wanted.map((target) => [target.track.id, target]) : []);
  for (const alarm of view.alarms) {
    const style = { strokeStyle: alarm.colour, lineWidth: 2 };
    const ships = [alarm.track_id, alarm.other_track_id].filter((id) => present.has(id));
    const places = ships.map((id) => chart.place(present.get(id)));
    paint(pen, { ...style, dash: [5, 3] }, () => places.forEach((at) => traceRing(pen, at, 14)));
    if (places.length === 2) drawLine(chart, ...places, style);
    if (!alarm.radius_m) continue;
    const centre = alarm.track_id === null ? alarm : otherPlace(alarm);
    paint(pen, { ...style, dash: [2, 4] }, () => traceRing(pen, chart.place(centre), alarm.radius_m * chart.metre(centre.lat)));
  }
}

/** Where a ship's reports put it is a crossed ring, joined to the hull. */
function drawClaims(chart) {
  const { pen } = chart;
  for (const target of chart.view.wanted.filter(({ claim }) => claim)) {
    const at = chart.place(target.claim);
    drawLine(chart, chart.place(target), at, { strokeStyle: CLAIM, dash: [6, 4] });
    paint(pen, { strokeStyle: CLAIM, fillStyle: "#fff" }, () => {
      traceRing(pen, at, 6);
      for (const slope of [4, -4]) {
        pen.moveTo(at.x - 4, at.y - slope);
        pen.lineTo(at.x + 4, at.y + slope);
      }
    });
  }
}

/** Those that have begun, and that the trails reach back to. */
const activitiesShown = ({ run, time, trail }) => run.activities.filter((one) => one.since <= time && one.time >= time - trail);

/** A stop is a small ring, an encounter a double one, and a gap has one at each end, joined if its ship is selected. */
function drawActivities(chart) {
  const { pen } = chart;
  for (const one of activitiesShown(chart.view)) {
    const ends = [one, otherPlace(one)].filter(Boolean).map(chart.place);
    if (ends.length > 1 && one.track_id === chart.view.selected?.id) drawLine(chart, ...ends, { strokeStyle: one.colour, dash: [2, 4] });
    const radii = { stop: [5], encounter: [9, 5], gap: [3] }[one.kind];
    const trace = () => ends.filter(chart.inView).forEach((at) => radii.forEach((radius) => traceRing(pen, at, radius)));
    paint(pen, { strokeStyle: one.colour, fillStyle: "#ffffffb0", lineWidth: 2 }, trace);
  }
}

function drawEvent(chart, event) {
  const radius = Math.max(20, event.track_id === null ? event.radius_m * chart.metre(event.lat) : 0);
  const style = { fillStyle: `${HIGHLIGHT}${radius > 20 ? 20 : 90}`, strokeStyle: event.colour, lineWidth: 2 };
  paint(chart.pen, style, () => traceRing(chart.pen, chart.place(event), radius));
}

/** Points on the selected trail: the one that was clicked, and where the ship was when last heard before an event. */
function drawPins(chart) {
  const { pen, view } = chart;
  const { run, selected } = view;
  if (!selected) return;
  const { heard, claim } = run.target(selected, view.time);
  const unheard = !claim && heard !== null && heard >= selected.from && heard < view.time - run.step;
  const pins = [["", view.point], ["Last report ", view.event && unheard ? heard : null]];
  for (const [words, time] of pins.filter(([, time]) => time !== null)) {
    const at = chart.place(run.target(selected, time));
    const foot = at.add([10, 30]);
    paint(pen, { strokeStyle: INK }, () => traceRing(pen, at, 5));
    drawLine(chart, at.add([2, 5]), foot, { strokeStyle: INK, lineWidth: 1 });
    chart.write(words + run.clock(time), foot.x + 2, foot.y + 8, INK);
  }
}
