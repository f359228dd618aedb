// The list of events. Choosing one goes to its time and place.

class EventList {
  constructor(view) {
    this.view = view;
  }

  load() {
    const { run } = this.view;
    byId("events").hidden = !run.events.length;
    byId("events").querySelector("b").textContent = number(run.totalEvents);
    // Rows are made only when they change, or a live update could take one from under a click.
    const key = JSON.stringify(run.events.map(({ id }) => id));
    if (key === this.key) return;
    this.key = key;
    const rows = run.events.map(({ time, title, evidence, colour }, index) => {
      const clock = element("b", {}, run.stamp(time).slice(run.duration > DAY ? 5 : 11));
      const mark = element("i", { style: `background: ${colour}` });
      const onclick = () => this.view.recall(this.view.run.events[index]);
      return element("button", { className: "row", title: evidence, onclick }, clock, mark, element("span", {}, title));
    });
    byId("happenings").replaceChildren(...rows.reverse());
  }

  /** Newest first. Those still to come at the chosen time are faint. */
  draw() {
    const { run, time, event } = this.view;
    [...byId("happenings").children].reverse().forEach((row, index) => {
      row.classList.toggle("later", run.events[index].time > time + 1e-3);
      row.classList.toggle("chosen", run.events[index].id === event?.id);
    });
    const evidence = event ? `${event.title}: ${event.evidence}` : "";
    Object.assign(byId("evidence"), { hidden: !event, textContent: evidence });
  }
}
