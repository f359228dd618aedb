// The live map's link to its tracker, and the badge that says how far the picture can be trusted.

const UNANSWERED = 4000; // milliseconds

class Link {
  seen = "";
  shoreName = "";
  content = byId("content").textContent;
  shore = byId("shore").textContent;
  /** Why the picture is not live, if it is not. */
  trouble = "";
  kept = false;

  constructor(view, { ended = false }) {
    Object.assign(this, { view, ended });
    byId("now").onclick = () => {
      view.timeline.play(false);
      view.event = null;
      view.seek(view.run.duration);
    };
    navigator.serviceWorker?.register("worker.js").catch(() => {}); // then only a reload after the end is lost
  }

  /** Ask for the next picture only when the last is drawn, so that a slow browser skips pictures and queues none. */
  async follow() {
    while (true) {
      await this.update().catch(() => this.lose("the tracker has stopped or is out of reach"));
      await new Promise((wake) => setTimeout(wake, 1000));
    }
  }

  async update() {
    const { view } = this;
    const watch = setTimeout(() => this.lose("the tracker does not answer"), UNANSWERED);
    const signal = AbortSignal.timeout(60000);
    const reply = await fetch(`picture.json?seen=${this.seen}`, { signal }).finally(() => clearTimeout(watch));
    if (reply.status !== 204) view.load(JSON.parse((this.content = await reply.text())));
    this.seen = reply.headers.get("Picture");
    if (view.run.shoreName !== this.shoreName) {
      view.loadShore(JSON.parse((this.shore = await (await fetch("shore.json", { signal })).text())));
      this.shoreName = view.run.shoreName;
    }
    const state = reply.headers.get("Tracker");
    Object.assign(this, { ended: state === "ended", kept: false });
    if (this.ended) return this.lose();
    this.trouble = Number(state) ? `nothing new for ${lapse(Number(state))}` : "";
    this.draw();
  }

  async lose(why) {
    const kept = this.kept;
    this.kept = true;
    if (!kept) await keepPicture(this.content, this.shore, this.ended).catch(() => {}); // the browser may refuse the room
    this.trouble = this.ended ? "the run has ended" : why;
    this.draw();
  }

  draw() {
    const { run, time, atEnd, alarms } = this.view;
    const told = alarms.filter(({ kind }) => kind === "source_silent").map(({ sources }) => sources);
    const silent = [...new Set([...run.silent(run.duration), ...told])];
    const [className, textContent] = [
      [this.trouble, "lost", `Not live: ${this.trouble}`],
      [!run.start, "wary", "Waiting for data"],
      [!atEnd, "wary", `The past: ${lapse(run.duration - time)} ago`],
      [silent.length, "wary", `No data from ${silent.join(" or ")}`],
      [true, "", "Live"],
    ].find(([holds]) => holds).slice(1);
    // Only when it changes, since a screen reader says it each time.
    if (byId("link").textContent !== textContent) Object.assign(byId("link"), { hidden: false, className, textContent });
    byId("now").hidden = atEnd || Boolean(this.trouble);
    byId("save").hidden = !(this.trouble && this.kept && run.start);
    document.body.classList.toggle("stale", Boolean(this.trouble) && !this.ended);
  }
}
