// What the viewer has chosen, and the parts that show it.

class View {
  time = 0;
  trail = Infinity;
  selected = null;
  event = null;
  shore = [];
  /** Layers switched on or off, by colour and name, which outlast a live update. */
  choices = new Map();

  constructor(options) {
    this.chart = new Chart(this, options);
    this.panel = new Panel(this);
    this.events = new EventList(this);
    this.timeline = new Timeline(this);
    this.chart.map.on("click", ({ containerPoint }) => this.select(this.chart.pick(containerPoint)));
  }

  get atEnd() {
    return !this.run || this.time >= this.run.duration;
  }

  /** Show a run, or a later state of it. A viewer who has gone back in time stays there. */
  load(content) {
    const [before, following] = [this.run, this.atEnd];
    const run = (this.run = new Run(content));
    this.selected = run.tracks.find((track) => track.id === this.selected?.id) ?? null;
    const count = `${number(run.tracks.length)} track${run.tracks.length === 1 ? "" : "s"}`;
    const [first, last] = [run.stamp(0), run.stamp(run.duration)];
    const sameDay = first.slice(0, 10) === last.slice(0, 10);
    byId("span").textContent = run.start ? `${first} to ${last.slice(sameDay ? 11 : 0)} UTC · ${count}` : "";
    this.panel.load();
    this.events.load();
    this.timeline.load();
    this.seek(following ? run.duration : this.time + before.start - run.start);
    this.chart.map.invalidateSize();
    // A live picture fills up over its first minutes, so follow it until the viewer takes the map in hand.
    if (!before?.bounds || (!this.steered && !this.chart.holds(run.focus))) this.chart.fit(run.focus);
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
    this.draw();
  }

  draw() {
    for (const part of [this.chart, this.panel, this.events, this.timeline]) part.draw();
  }

  shows(layer) {
    return this.choices.get(layer.colour + layer.name) ?? layer !== this.run.truth;
  }

  toggle(layer, shown) {
    this.choices.set(layer.colour + layer.name, shown);
    this.draw();
  }

  select(track, event = null) {
    Object.assign(this, { selected: track, event });
    this.draw();
    if (track && !event) byId("details").scrollIntoView({ block: "nearest" });
  }

  /** Select a track and go to it, in time as well if it is not present. */
  visit(track) {
    const target = this.run.target(track, this.time);
    if (!target.present) this.seek(track.to);
    this.bringIntoView(this.run.target(track, this.time));
    this.select(track);
  }

  /** Go to an event's time and place, and select its track. */
  recall(event) {
    this.timeline.play(false);
    this.seek(event.time);
    if (event.lat !== null) this.bringIntoView(event);
    this.select(this.run.tracks.find(({ id }) => id === event.track_id) ?? null, event);
  }

  bringIntoView({ lat, lon }) {
    if (!this.chart.inView(this.chart.place({ lat, lon }))) this.chart.map.panTo([lat, lon], { animate: false });
  }
}

/** Ask for the next picture only when the last is drawn, so that a slow browser skips pictures and queues none. */
async function follow(view) {
  for (const type of ["pointerdown", "wheel", "keydown"]) addEventListener(type, () => (view.steered = true), true);
  let seen = "";
  let shoreName = "";
  while (true) {
    const link = { hidden: false, className: "", textContent: "Live" };
    try {
      const reply = await fetch(`picture.json?seen=${seen}`, { signal: AbortSignal.timeout(30000) });
      if (reply.status !== 204) view.load(await reply.json());
      seen = reply.headers.get("Picture");
      if (view.run.shoreName !== shoreName) {
        view.loadShore(await (await fetch("shore.json", { signal: AbortSignal.timeout(60000) })).json());
        shoreName = view.run.shoreName;
      }
      if (!view.run.start) link.textContent = "Waiting for data";
    } catch {
      Object.assign(link, { className: "lost", textContent: "Not live: the tracker has stopped or is out of reach" });
    }
    Object.assign(byId("link"), link);
    await new Promise((wake) => setTimeout(wake, 1000));
  }
}

const options = JSON.parse(document.body.dataset.options);
const view = new View(options);
view.loadShore(JSON.parse(byId("shore").textContent));
view.load(JSON.parse(byId("content").textContent));
if (options.live) follow(view);
