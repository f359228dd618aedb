// The map. Leaflet pans, zooms and fetches tiles; all else is drawn on canvas, which copes with any number of rows.

const GRID_MINUTES = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600];
const UNDER_WAY = 0.5 * KNOT;
const EQUATOR = 40075000; // metres
const MOST_LABELS = 150;
const MOST_NAMED_SITES = 30;

/** A target's symbol at the origin. Kinds differ in shape as well as colour; a coasting target is hollow. */
function drawSymbol(pen, kind, colour, { speed, course, hollow }) {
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

class Chart {
  constructor(view, { tiles, attribution }) {
    this.view = view;
    this.map = L.map("map", { zoomAnimation: false, zoomSnap: 0, minZoom: 1, maxZoom: 20, worldCopyJump: true });
    this.map.setView([0, 0], 2).attributionControl.setPrefix("Leaflet");
    if (tiles) L.tileLayer(tiles, { attribution, maxNativeZoom: 18, maxZoom: 20, opacity: 0.7 }).addTo(this.map);
    L.control.scale({ imperial: false, maxWidth: 140, position: "bottomright" }).addTo(this.map);
    const onclick = () => this.fit(view.run.bounds);
    const fit = element("button", { className: "leaflet-bar fit", title: "Show all the traffic", onclick }, "All");
    L.DomEvent.disableClickPropagation(fit);
    Object.assign(L.control({ position: "topleft" }), { onAdd: () => fit }).addTo(this.map);
    this.landCanvas = this.map.getPane("overlayPane").appendChild(element("canvas"));
    this.canvas = this.map.getPane("overlayPane").appendChild(element("canvas"));
    this.pen = this.canvas.getContext("2d");
    // A heavy picture slides with the map, and is drawn again when the map rests.
    this.map.on("move", () => this.cost < 20 && this.draw()).on("moveend", () => this.view.run && this.draw());
  }

  fit(bounds) {
    if (!bounds) return;
    const [south, west, north, east] = bounds;
    this.map.fitBounds([[south, west], [north, east]], { padding: [45, 35], maxZoom: 17, animate: false });
  }

  holds(bounds) {
    return !bounds || [0, 2].every((i) => this.inView(this.place({ lat: bounds[i], lon: bounds[i + 1] })));
  }

  /** Pixels on the canvas, in the copy of the world nearest the middle of the view. */
  x = (x) => wrap(x - this.middle.x, 1) * this.scale + this.size.x / 2;
  y = (y) => (y - this.middle.y) * this.scale + this.size.y / 2;
  place = ({ lat, lon }) => L.point(this.x(worldX(lon)), this.y(worldY(lat)));
  inView = ({ x, y }) => x > 0 && y > 0 && x < this.size.x && y < this.size.y;

  draw() {
    const began = performance.now();
    const { map, canvas, pen, view } = this;
    this.size = map.getSize();
    this.scale = 256 * 2 ** map.getZoom();
    this.middle = map.getPixelBounds().getCenter().divideBy(this.scale);
    L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
    this.cleared(canvas);
    pen.font = "11px system-ui, sans-serif";
    drawLand(this, view.shore);
    this.drawGrid();
    for (const layer of view.run.layers) if (view.shows(layer)) this.drawDots(layer);
    this.drawTrails();
    const { sites } = view.run;
    for (const site of sites) if (view.shows(site)) drawSite(this, site, sites.length < MOST_NAMED_SITES);
    if (view.event?.lat != null) this.drawEvent(view.event);
    this.drawTargets();
    this.cost = performance.now() - began;
  }

  /** A pen for a canvas, which is emptied and made the size of the map. */
  cleared(canvas) {
    Object.assign(canvas, { width: this.size.x * devicePixelRatio, height: this.size.y * devicePixelRatio });
    Object.assign(canvas.style, { position: "absolute", width: `${this.size.x}px`, height: `${this.size.y}px` });
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineJoin = "round";
    return pen;
  }

  drawGrid() {
    const { pen, size } = this;
    const box = this.map.getBounds();
    const lines = (low, high, pixels) => {
      const minutes = GRID_MINUTES.find((m) => (m / 60 / (high - low)) * pixels > 110) ?? 3600;
      const values = [];
      for (let n = Math.ceil((low * 60) / minutes); (n * minutes) / 60 < high; n++) values.push((n * minutes) / 60);
      return values.map((value) => [value, minutes < 0.1 ? 2 : minutes < 1 ? 1 : 0]);
    };
    const rule = (text, left, top, ...line) => {
      pen.fillStyle = "#5c6f8026";
      pen.fillRect(...line);
      pen.fillStyle = "#5c6f80";
      pen.fillText(text, left, top);
    };
    for (const [lon, decimals] of lines(box.getWest(), box.getEast(), size.x)) {
      const x = Math.round(this.x(worldX(lon)));
      rule(x < size.x - 330 ? degrees(wrap(lon, 360), "EW", decimals) : "", x + 4, size.y - 5, x, 0, 1, size.y);
    }
    for (const [lat, decimals] of lines(box.getSouth(), box.getNorth(), size.y)) {
      const y = Math.round(this.y(worldY(lat)));
      rule(y > 130 && y < size.y - 20 ? degrees(lat, "NS", decimals) : "", 4, y - 4, 0, y, size.x, 1);
    }
  }

  drawDots({ colour, points }) {
    const { pen, view, size } = this;
    const [from, to] = [after(points.time, view.time - view.trail), after(points.time, view.time)];
    const taken = new Uint8Array(size.x * size.y);
    const side = to - from > 20000 ? 1.6 : 2.2;
    Object.assign(pen, { fillStyle: colour, globalAlpha: to - from > 2000 ? 0.35 : 0.55 });
    for (let i = from; i < to; i++) {
      const [x, y] = [this.x(points.x[i]), this.y(points.y[i])];
      const pixel = (y | 0) * size.x + (x | 0);
      if (!this.inView({ x, y }) || taken[pixel]) continue;
      taken[pixel] = 1;
      pen.fillRect(x - side / 2, y - side / 2, side, side);
    }
    pen.globalAlpha = 1;
  }

  /** Visit each piece of a trail that may be in view, leaving out rows within a pixel or two of the one before. */
  walk(track, visit) {
    const { run, time, trail } = this.view;
    if (track.from > time || track.to < time - trail) return;
    const [tail, head] = [run.target(track, time - trail), run.target(track, time)];
    const { kind, coasting } = run.rows;
    let [from, start] = [this.place(tail), tail.row];
    for (let row = tail.row + 1; row <= head.row + 1; row++) {
      const last = row > head.row;
      const to = last ? this.place(head) : { x: this.x(run.rows.x[row]), y: this.y(run.rows.y[row]) };
      if (!last && kind[row] === kind[start] && Math.abs(to.x - from.x) + Math.abs(to.y - from.y) < 2.5) continue;
      const beside = Math.max(from.x, to.x) < 0 || Math.min(from.x, to.x) > this.size.x;
      const beyond = Math.max(from.y, to.y) < 0 || Math.min(from.y, to.y) > this.size.y;
      const roundTheBack = Math.abs(to.x - from.x) > this.scale / 2;
      const shown = !beside && !beyond && !roundTheBack && this.view.shows(run.kinds[kind[start]]);
      if (shown) visit(from, to, kind[start], coasting[start] || coasting[row - 1]);
      [from, start] = [to, row];
    }
  }

  drawTrails() {
    const { run, selected } = this.view;
    const crowded = run.tracks.length > 300;
    const stroke = (track, width, alpha, colour) => {
      const { pen } = this;
      let [end, drawing] = [null, null];
      pen.lineWidth = width;
      pen.beginPath();
      this.walk(track, (from, to, kind, coasting) => {
        const style = 2 * kind + coasting;
        if (style !== drawing) {
          pen.stroke();
          pen.beginPath();
          pen.strokeStyle = colour ?? run.kinds[kind].colour;
          pen.globalAlpha = alpha * (coasting ? 0.3 : 1);
        }
        if (style !== drawing || from !== end) pen.moveTo(from.x, from.y);
        pen.lineTo(to.x, to.y);
        [end, drawing] = [to, style];
      });
      pen.stroke();
    };
    // A pale edge keeps a trail's colour apart from the plots under it.
    if (!crowded) for (const track of run.tracks) stroke(track, 4, 0.7, "#fff");
    // Lines of one pixel are many times quicker to draw than wider ones.
    for (const track of run.tracks) stroke(track, crowded ? 1 / devicePixelRatio : 1.8, crowded ? 0.5 : 1);
    if (selected) {
      stroke(selected, 8, 0.8, "#ffe14d");
      stroke(selected, 2.4, 1);
    }
    this.pen.globalAlpha = 1;
  }

  drawEvent(event) {
    const { pen } = this;
    const { x, y } = this.place(event);
    pen.beginPath();
    pen.arc(x, y, 20, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: "#ffe14d90", strokeStyle: event.colour, lineWidth: 2 });
    pen.fill();
    pen.stroke();
  }

  drawTargets() {
    const { pen, view } = this;
    const rank = ({ track, status, speed }) => 8 * (track === view.selected) + 2 * urgency(status) + (speed >= UNDER_WAY);
    const wanted = view.targets.filter((target) => view.shows(view.run.kinds[target.status.kind]));
    this.shown = wanted
      .map((target) => ({ ...target, at: this.place(target) }))
      .filter(({ at }) => this.inView(at))
      .sort((a, b) => rank(a) - rank(b));
    this.showNote(wanted.length - this.shown.length);
    const shrink = this.shown.length > 400 ? 0.6 : 1;
    for (const { track, status, at, lat, speed, course, std } of this.shown) {
      const { colour } = view.run.kinds[status.kind];
      const metre = this.scale / (EQUATOR * Math.cos(lat * RADIANS));
      pen.save();
      pen.translate(at.x, at.y);
      Object.assign(pen, { strokeStyle: "#17293a", lineWidth: 1 });
      pen.beginPath();
      if (track === view.selected) pen.arc(0, 0, 2 * std * metre, 0, 2 * Math.PI);
      pen.moveTo(0, 0);
      const ahead = status.kind === STATIONARY ? 0 : 60 * speed * metre;
      pen.lineTo(ahead * Math.sin(course * RADIANS), -ahead * Math.cos(course * RADIANS));
      pen.stroke();
      if (status.kind !== GONE_DARK) pen.scale(shrink, shrink);
      drawSymbol(pen, status.kind, colour, { speed, course, hollow: status.flags.includes("coasting") });
      pen.restore();
    }
    this.drawLabels();
  }

  showNote(unseen) {
    const { note, tracks } = this.view.run;
    const parts = [unseen && `Targets out of view: ${number(unseen)}.`, note, !tracks.length && "No tracks."];
    Object.assign(byId("note"), { textContent: parts.filter(Boolean).join(" "), hidden: !parts.some(Boolean) });
  }

  /** The most notable targets first, each on whichever side is free. In a crowd, only those that need attention. */
  drawLabels() {
    const { pen, shown, view } = this;
    const crowded = shown.length > MOST_LABELS;
    const notable = ({ track, status }) => track === view.selected || status.kind === GONE_DARK;
    const wanted = shown.filter((target) => notable(target) || !(crowded || target.status.kind === STATIONARY));
    const taken = crowded ? [] : shown.map(({ at }) => L.bounds(at.subtract([4, 4]), at.add([4, 4])));
    for (const { label, at, status, track, course } of wanted.reverse().slice(0, MOST_LABELS)) {
      const text = label.slice(0, 24) + (status.flags.includes("identity_conflict") ? " (conflict)" : "");
      const width = pen.measureText(text).width;
      const [right, left, above, below] = [[13, -6], [-13 - width, -6], [-width / 2, -24], [-width / 2, 12]];
      // Clear of its own trail and its line ahead, if possible.
      const abeam = Math.abs(Math.cos(course * RADIANS)) < 0.3 ? [above, below] : [];
      const sides = [...abeam, ...(course > 180 ? [left, right] : [right, left]), above, below];
      const boxes = sides.map((side) => L.bounds(at.add(side), at.add(side).add([width, 12])));
      const free = (box) => this.inView(box.min) && this.inView(box.max) && !taken.some((one) => one.overlaps(box));
      const box = boxes.find(free) ?? (track === view.selected ? boxes[0] : null);
      if (!box) continue;
      taken.push(box);
      const fillStyle = ["#17293a", "#9a5200"][status.kind] ?? view.run.kinds[status.kind].colour;
      Object.assign(pen, { fillStyle, strokeStyle: "#ffffffd0", lineWidth: 3 });
      pen.strokeText(text, box.min.x, box.max.y - 2);
      pen.fillText(text, box.min.x, box.max.y - 2);
    }
  }

  /** The track whose symbol, or failing that whose trail, is under a click. */
  pick(point) {
    let [best, nearest] = [null, 14];
    const offer = (track, distance) => {
      if (distance < nearest) [best, nearest] = [track, distance];
    };
    for (const { track, at } of this.shown) offer(track, at.distanceTo(point));
    if (best) return best;
    nearest = 7;
    for (const track of this.view.run.tracks) {
      this.walk(track, (from, to) => offer(track, L.LineUtil.pointToSegmentDistance(point, from, to)));
    }
    return best;
  }
}
