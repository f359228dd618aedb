// Counts over time, and the controls that choose the time.

const TICK_SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, DAY];
const TICK_PIXELS = 72; // the widest label
const PLAY_SECONDS = 40;

class Timeline {
  constructor(view) {
    this.view = view;
    byId("time").oninput = ({ target }) => view.seek(target.valueAsNumber);
    byId("trail").onchange = ({ target }) => Object.assign(view, { chosenTrail: Number(target.value) }).draw();
    byId("play").onclick = () => this.play(!this.playing);
    this.scale = element("div", { className: "ticks" });
    new ResizeObserver(() => view.run && this.ticks()).observe(this.scale);
  }

  play(playing) {
    const { view } = this;
    this.playing = playing;
    byId("play").textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(this.frame);
    if (!playing) return;
    if (view.atEnd) view.seek(0);
    let before;
    const advance = (now) => {
      view.seek(view.time + ((now - (before ?? now)) / 1000) * Math.max(1, view.run.duration / PLAY_SECONDS));
      before = now;
      if (view.atEnd) this.play(false);
      else this.frame = requestAnimationFrame(advance);
    };
    this.frame = requestAnimationFrame(advance);
  }

  load() {
    const { run } = this.view;
    byId("time").max = run.duration;
    this.lanes = [this.lane("Tracks", run.trackCounts), ...run.sourceCounts.map((one) => this.lane(one.name, [one]))];
    const ticks = element("div", { className: "lane" }, element("span"), this.scale);
    byId("lanes").replaceChildren(...this.lanes.map((lane) => lane.row), ticks);
    this.ticks();
  }

  /** Series stacked on one another. */
  lane(name, series) {
    const { binWidth, duration } = this.view.run;
    let totals = series[0].values.map(() => 0);
    const areas = series.map(({ colour, values }) => {
      totals = totals.map((total, bin) => total + values[bin]);
      const outline = totals.map((total, bin) => `V${-total}H${(bin + 1) * binWidth}`).join("");
      return shape("path", { d: `M0 0${outline}V0Z`, fill: colour });
    });
    const peak = Math.max(...totals) || 1;
    const cursor = shape("line", { y1: -peak, y2: 0 });
    const box = { viewBox: `0 ${-peak} ${duration || binWidth} ${peak}`, preserveAspectRatio: "none" };
    const reading = element("span");
    const graph = shape("svg", box, ...areas.reverse(), cursor);
    const row = element("div", { className: "lane" }, element("span", {}, name), graph, reading);
    return { row, cursor, reading, totals, unit: series[0].unit };
  }

  ticks() {
    const { run } = this.view;
    const least = run.duration / Math.max(1, Math.min(9, this.scale.clientWidth / TICK_PIXELS));
    const gap = TICK_SECONDS.find((seconds) => seconds > least) ?? DAY * Math.ceil(least / DAY);
    const label = (time) => {
      const [date, clock] = run.stamp(time).split(" ");
      if (gap >= DAY) return date;
      if (run.duration > DAY) return `${date.slice(5)} ${clock.slice(0, 5)}`;
      return gap < 60 ? clock : clock.slice(0, 5);
    };
    this.scale.replaceChildren();
    for (let time = Math.ceil(run.start / gap) * gap - run.start; time < run.duration; time += gap) {
      this.scale.append(element("span", { style: `left: ${(100 * time) / run.duration}%` }, label(time)));
    }
  }

  draw() {
    const { run, time, targets } = this.view;
    byId("time").value = time;
    byId("clock").textContent = run.start ? run.stamp(time) : "";
    for (const { cursor, reading, totals, unit } of this.lanes) {
      for (const end of ["x1", "x2"]) cursor.setAttribute(end, time);
      const bin = Math.min(Math.floor(time / run.binWidth + 1e-4), totals.length - 1);
      reading.textContent = unit ? `${number(totals[bin])} ${unit}` : number(targets.length);
    }
  }
}
