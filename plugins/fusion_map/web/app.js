// What the viewer has chosen, and the parts that show it.

const EVIDENCE = 500; // metres around an event that a click on it shows, at least
const LEAD_UP = 300; // seconds before it

class View {
  time = 0;
  /** Whether the viewer has moved the map. */
  steered = false;
  chosenTrail = Infinity;
  selected = null;
  /** How the selected track is known from one picture to the next: its run, number and identity. */
  sought = null;
  /** The time of the point on its trail that was clicked. */
  point = null;
  event = null;
  shore = [];
  /** Layers switched on or off, by colour and name, which outlast a live update. */
  choices = new Map();

  constructor(options) {
    this.live = options.live;
    this.chart = new Chart(this, options);
    this.panel = new Panel(this);
    this.lists = [new EventList(this, "events", "totalEvents"), new EventList(this, "activities", "totalActivities")];
    this.timeline = new Timeline(this);
    this.link = options.live ? new Link(this, options) : null;
    this.parts = [this.chart, this.panel, new Details(this), ...this.lists, new TargetList(this), this.timeline];
    this.chart.map.on("click", ({ containerPoint }) => {
      const { track = null, time = null, activity } = this.chart.pick(containerPoint) ?? {};
      if (activity) this.recall(activity);
      else this.select(track, null, time);
    });
  }

  get atEnd() {
    return !this.run || this.time >= this.run.duration;
  }

  /** Seconds of the past to draw. Evidence is not to be lost among all that went before. */
  get trail() {
    if (!this.event) return this.chosenTrail;
    if ("since" in this.event) return 1.5 * Math.abs(this.time - this.event.since);
    const heard = this.selected && this.run.target(this.selected, this.event.time).heard;
    return Math.max(LEAD_UP, this.time - (heard ?? this.event.time) + LEAD_UP / 2);
  }

  /** Show a run, or a later state of it. A viewer who has gone back in time stays there, while the history holds it. */
  load(content) {
    const [before, following] = [this.run, this.atEnd];
    const run = (this.run = new Run(content));
    const same = before?.name === run.name;
    const carried = (time) => (same && time !== null && time + before.start >= run.start ? time + before.start - run.start : null);
    this.event = (same && run.events.find(({ id }) => id === this.event?.id)) || null;
    this.point = carried(this.point);
    this.find();
    const count = `${number(run.tracks.length)} track${run.tracks.length === 1 ? "" : "s"}`;
    const [first, last] = [run.stamp(0), run.stamp(run.duration)];
    const sameDay = first.slice(0, 10) === last.slice(0, 10);
    byId("span").textContent = run.start ? `${first} to ${last.slice(sameDay ? 11 : 0)} UTC · ${count}` : "";
    for (const part of [this.panel, ...this.lists, this.timeline]) part.load();
    this.seek(this.live ? (following ? null : carried(this.time)) ?? run.duration : run.opening());
    this.chart.map.invalidateSize();
    // A live picture fills up over its first minutes, so follow it until the viewer takes the map in hand.
    if (!this.steered && !(same && before.bounds && this.chart.holds(run.focus))) this.chart.frame(run.focus);
  }

  /** A tracker that has restarted gives its numbers to other ships, so then only an identity says who was selected. */
  find() {
    const { run, sought } = this;
    const same = sought?.run === run.name;
    const matches = (track) => (same ? track.id === sought.id : this.identityOf(track) === sought.identity);
    this.selected = ((same || sought?.identity) && run.tracks.findLast(matches)) || null;
    if (this.selected) this.remember();
  }

  identityOf({ last }) {
    return this.run.statuses[this.run.rows.status[last]].identity;
  }

  remember() {
    const { run, selected } = this;
    this.sought = selected && { run: run.name, id: selected.id, identity: this.identityOf(selected) };
  }

  loadShore(sheets) {
    const { attributionControl } = this.chart.map;
    for (const { credit } of this.shore) attributionControl.removeAttribution(credit);
    this.shore = unpackSheets(sheets);
    for (const { credit } of this.shore) attributionControl.addAttribution(credit);
    if (this.run) this.draw();
  }

  seek(time) {
    this.time = time > this.run.duration - 1e-3 ? this.run.duration : Math.max(0, time);
    this.targets = this.run.at(this.time);
    this.alarms = this.run.events.filter((event) => event.time <= this.time + 1e-3 && this.time + 1e-3 < event.until);
    this.draw();
  }

  draw() {
    this.wanted = this.targets.filter(({ status }) => this.shows(this.run.kinds[status.kind]));
    for (const part of this.parts) part.draw();
    this.link?.draw();
  }

  shows(layer) {
    return this.choices.get(layer.colour + layer.name) ?? layer !== this.run.truth;
  }

  toggle(layer, shown) {
    this.choices.set(layer.colour + layer.name, shown);
    this.draw();
  }

  select(track, event = null, point = null) {
    Object.assign(this, { selected: track, event, point });
    this.remember();
    this.draw();
  }

  /** Select a track and go to it, in time as well if it is not present. */
  visit(track) {
    if (!this.run.target(track, this.time).present) this.seek(track.to);
    const { lat, lon } = this.run.target(track, this.time);
    if (!this.chart.inView(this.chart.place({ lat, lon }))) this.chart.map.panTo([lat, lon], { animate: false });
    this.select(track);
  }

  /** Go to an event's time, and show its place with whatever else it tells of. An alarm may be older than the history. */
  recall(event) {
    const { run } = this;
    const track = run.tracks.find(({ id }) => id === event.track_id) ?? null;
    this.timeline.play(false);
    this.seek(event.time < 0 ? run.duration : event.time);
    this.select(track, event);
    if (event.lat === null) return;
    const target = track && run.target(track, this.time);
    const heard = target && target.heard !== null && run.target(track, target.heard);
    const places = [event, otherPlace(event), target, heard].filter(Boolean);
    this.chart.zoomTo(places, Math.max(EVIDENCE, event.radius_m, 90 * target?.speed || 0));
  }
}

const options = JSON.parse(document.body.dataset.options);
const view = new View(options);
view.loadShore(JSON.parse(byId("shore").textContent));
view.load(JSON.parse(byId("content").textContent));
view.link?.follow();
try {
  keepChoices(view);
} catch {
  // The browser gives this page no storage.
}
