// The map. Leaflet pans, zooms and fetches tiles; all else is drawn on canvas, which copes with any number of rows.

const GRID_MINUTES = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600];
const EQUATOR = 40075000; // metres
const MOST_NAMED_SITES = 30;
const [INK, HIGHLIGHT] = ["#17293a", "#ffe14d"];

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
    this.map.on("movestart zoomstart", () => (view.steered = true));
  }

  /** Show the bounds, as the page's own choice and not the viewer's. */
  frame(bounds) {
    this.fit(bounds);
    this.view.steered = false;
  }

  /** Show some places, with so many metres around the first. */
  zoomTo([first, ...others], metres) {
    const box = L.latLng(first.lat, first.lon).toBounds(2 * metres);
    for (const { lat, lon } of others) box.extend([lat, first.lon + wrap(lon - first.lon, 360)]);
    this.fit([box.getSouth(), box.getWest(), box.getNorth(), box.getEast()]);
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
  row = (row) => ({ x: this.x(this.view.run.rows.x[row]), y: this.y(this.view.run.rows.y[row]) });
  /** Pixels in one. */
  metre = (lat) => this.scale / (EQUATOR * Math.cos(lat * RADIANS));
  inView = ({ x, y }) => x > 0 && y > 0 && x < this.size.x && y < this.size.y;

  /** False for a line that is wholly to one side of the view, or that goes round the back of the world. */
  mayShow(from, to, margin = 0) {
    const beside = (axis) => Math.max(from[axis], to[axis]) < -margin || Math.min(from[axis], to[axis]) > this.size[axis] + margin;
    return !beside("x") && !beside("y") && Math.abs(to.x - from.x) <= this.scale / 2;
  }

  /** The pixels of points [lat, lon], unbroken by the antimeridian. */
  outline(points) {
    let [east, x] = [points[0][1], this.x(worldX(points[0][1]))];
    return points.map(([lat, lon]) => {
      [east, x] = [lon, x + (wrap(lon - east, 360) / 360) * this.scale];
      return { x, y: this.y(worldY(lat)) };
    });
  }

  draw() {
    const began = performance.now();
    const { map, canvas, pen, view } = this;
    this.size = map.getSize();
    this.scale = 256 * 2 ** map.getZoom();
    this.middle = map.getPixelBounds().getCenter().divideBy(this.scale);
    L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
    this.cleared(canvas);
    pen.font = "11px system-ui, sans-serif";
    this.taken = [];
    this.shown = targetsInView(this);
    drawLand(this, view.shore);
    this.drawGrid();
    drawClutter(this);
    drawZones(this);
    if (view.event?.lat != null) drawEvent(this, view.event);
    drawHistory(this);
    const sites = view.run.sites.filter((site) => view.shows(site));
    for (const site of sites) drawCoverage(this, site);
    drawActivities(this);
    drawAlarms(this);
    drawClaims(this);
    drawTargets(this);
    for (const site of sites) drawSite(this, site, sites.length < MOST_NAMED_SITES);
    drawPins(this);
    drawLabels(this);
    this.showNote(view.wanted.length - this.shown.length);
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

  /** Text with a pale edge, whose place no label may then take. */
  write(text, x, y, colour) {
    const { pen } = this;
    this.taken.push(L.bounds([x, y - 10], [x + pen.measureText(text).width, y + 2]));
    Object.assign(pen, { fillStyle: colour, strokeStyle: "#ffffffd0", lineWidth: 3 });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  showNote(unseen) {
    const { note, tracks, start } = this.view.run;
    const none = this.view.live && !start ? "Waiting for data." : "No tracks.";
    const parts = [unseen && `Targets out of view: ${number(unseen)}.`, note, !tracks.length && none];
    Object.assign(byId("note"), { textContent: parts.filter(Boolean).join(" "), hidden: !parts.some(Boolean) });
  }

  /** The track whose symbol or claim is under a click; or failing that an activity, or a point of a trail. */
  pick(point) {
    const claims = this.view.wanted.filter(({ claim }) => claim).map(({ track, claim }) => ({ track, at: this.place(claim) }));
    let [best, nearest] = [null, 14];
    for (const { track, at } of [...this.shown, ...claims]) {
      if (at.distanceTo(point) < nearest) [best, nearest] = [{ track, time: null }, at.distanceTo(point)];
    }
    const activity = activitiesShown(this.view).find((one) => this.place(one).distanceTo(point) < 8);
    return best ?? (activity ? { activity } : pickTrail(this, point));
  }
}
