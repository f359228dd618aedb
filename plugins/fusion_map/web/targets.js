// The present: each target's symbol and label.

const UNDER_WAY = 0.5 * KNOT;
const MOST_LABELS = 150;
const BUSY = 30; // targets in view, beyond which ships at rest have no labels
const DOUBTFUL = 0.45; // the opacity of a doubtful track
/** Said after a name, by flag or by kind of alarm. */
const REMARKS = {
  distress: "DISTRESS",
  anchor_dragging: "dragging",
  identity_conflict: "conflict",
  position_mismatch: "reports falsely",
  no_echo: "no echo",
};

/** A target's symbol at the origin. Kinds differ in shape as well as colour; one not observed lately is hollow. */
function drawSymbol(pen, kind, colour, { speed, course, hollow, doubtful }) {
  pen.globalAlpha = doubtful ? DOUBTFUL : 1;
  pen.beginPath();
  if (kind === GONE_DARK) {
    pen.arc(0, 0, 10, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: `${colour}30`, strokeStyle: colour, lineWidth: 1.5 });
    pen.fill();
    pen.stroke();
    pen.beginPath();
  }
  const corners = (...points) => points.forEach(([x, y]) => pen.lineTo(x, y));
  if (kind === UNIDENTIFIED) corners([0, -7], [7, 0], [0, 7], [-7, 0]);
  else if (kind === STATIONARY) corners([-4, -4], [4, -4], [4, 4], [-4, 4]);
  else if (speed < UNDER_WAY) pen.arc(0, 0, 4.5, 0, 2 * Math.PI);
  else {
    pen.rotate(course * RADIANS);
    corners([0, -9], [6, 7], [0, 4], [-6, 7]);
    pen.rotate(-course * RADIANS);
  }
  pen.closePath();
  Object.assign(pen, { fillStyle: hollow ? "#fff" : colour, strokeStyle: hollow ? colour : "#fff", lineWidth: 1.3 });
  pen.fill();
  pen.stroke();
}

/** The targets in view with their pixels, the most notable last. */
function targetsInView(chart) {
  const { view } = chart;
  const alarmed = new Set(view.alarms.flatMap((alarm) => [alarm.track_id, alarm.other_track_id]));
  const notable = ({ track, status, claim }) =>
    track === view.selected || status.kind === GONE_DARK || alarmed.has(track.id) || Boolean(claim);
  const rank = (target) =>
    16 * (target.track === view.selected) + 8 * target.notable + 2 * urgency(target.status) + (target.speed >= UNDER_WAY);
  return view.wanted
    .map((target) => ({ ...target, at: chart.place(target), notable: notable(target) }))
    .filter(({ at }) => chart.inView(at))
    .sort((a, b) => rank(a) - rank(b));
}

function drawTargets(chart) {
  const { pen, view, shown } = chart;
  const shrink = shown.length > 400 ? 0.6 : 1;
  for (const target of shown) {
    const { track, status, at, lat, speed, course, std, doubtful } = target;
    const metre = chart.metre(lat);
    pen.save();
    pen.translate(at.x, at.y);
    Object.assign(pen, { strokeStyle: INK, lineWidth: 1 });
    pen.beginPath();
    if (track === view.selected) pen.arc(0, 0, 2 * std * metre, 0, 2 * Math.PI);
    pen.moveTo(0, 0);
    const ahead = status.kind === STATIONARY || doubtful ? 0 : 60 * speed * metre;
    pen.lineTo(ahead * Math.sin(course * RADIANS), -ahead * Math.cos(course * RADIANS));
    pen.stroke();
    if (status.kind !== GONE_DARK) pen.scale(shrink, shrink);
    drawSymbol(pen, status.kind, view.run.kinds[status.kind].colour, target);
    pen.restore();
  }
}

/** The most notable targets first, each on whichever side is free. In a crowd, only those that need attention. */
function drawLabels(chart) {
  const { pen, shown, view, taken } = chart;
  const crowded = shown.length > MOST_LABELS;
  const dull = ({ status, speed, doubtful }) =>
    crowded || status.kind === STATIONARY || (shown.length > BUSY && (doubtful || speed < UNDER_WAY));
  const wanted = shown.filter((target) => target.notable || !dull(target));
  if (!crowded) taken.push(...shown.map(({ at }) => L.bounds(at.subtract([4, 4]), at.add([4, 4]))));
  for (const { label, at, status, track, course, doubtful } of wanted.reverse().slice(0, MOST_LABELS)) {
    const states = [...status.flags.split("|"), ...view.alarms.filter((one) => one.track_id === track.id).map(({ kind }) => kind)];
    const remarks = Object.entries(REMARKS).filter(([state]) => states.includes(state));
    const text = label.slice(0, 24) + (doubtful ? "?" : "") + remarks.map(([, words]) => ` (${words})`).join("");
    const width = pen.measureText(text).width;
    const [right, left, above, below] = [[13, -6], [-13 - width, -6], [-width / 2, -24], [-width / 2, 12]];
    // Clear of its own trail and its line ahead, if possible.
    const abeam = Math.abs(Math.cos(course * RADIANS)) < 0.3 ? [above, below] : [];
    const sides = [...abeam, ...(course > 180 ? [left, right] : [right, left]), above, below];
    const boxes = sides.map((side) => L.bounds(at.add(side), at.add(side).add([width, 12])));
    const free = (box) => chart.inView(box.min) && chart.inView(box.max) && !taken.some((one) => one.overlaps(box));
    const box = boxes.find(free) ?? (track === view.selected ? boxes[0] : null);
    if (box) chart.write(text, box.min.x, box.max.y - 2, [INK, "#9a5200"][status.kind] ?? view.run.kinds[status.kind].colour);
  }
}
