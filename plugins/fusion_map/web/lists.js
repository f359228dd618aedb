// The lists of events and of targets.

const MOST_LISTED = 60;

/** Buttons that outlast an update, so that one keeps the keyboard's focus and is not taken from under a click. */
class Buttons {
  made = new Map();

  constructor(list, choose) {
    this.list = list;
    // The list may have changed between the clicks of a double click.
    list.onclick = ({ target, detail }) => detail < 2 && target.item && choose(target.item);
  }

  /** `parts` gives what is in an item's button. */
  show(items, keyOf, parts) {
    const focused = this.list.contains(document.activeElement) ? document.activeElement : null;
    const entries = items.map((item) => {
      const button = this.made.get(keyOf(item)) ?? element("button", { className: "row" });
      Object.assign(button, { item }).replaceChildren(...parts(item));
      return [keyOf(item), button];
    });
    const before = this.made;
    this.made = new Map(entries);
    for (const [key, button] of before) if (!this.made.has(key)) button.remove();
    let next = this.list.firstChild;
    for (const [, button] of entries) {
      if (button === next) next = next.nextSibling;
      else this.list.insertBefore(button, next);
    }
    focused?.focus({ preventScroll: true });
  }
}

/** The run's `events`, or its `activities`. */
class EventList {
  constructor(view, subject, total) {
    Object.assign(this, { view, subject, total });
    this.buttons = new Buttons(byId(subject).querySelector("div"), (event) => view.recall(event));
  }

  /** Newest first. */
  load() {
    const { run } = this.view;
    byId(this.subject).hidden = !run[this.subject].length;
    byId(this.subject).querySelector("b").textContent = number(run[this.total]);
    this.buttons.show([...run[this.subject]].reverse(), ({ id }) => `${run.name} ${id}`, ({ time, title, colour }) => [
      element("b", {}, run.clock(time)),
      element("i", { style: `background: ${colour}` }),
      element("span", {}, title),
    ]);
  }

  /** Those still to come at the chosen time are faint, and alarms that stand are bold. */
  draw() {
    const { time, event, alarms } = this.view;
    const standing = new Set(alarms);
    for (const button of this.buttons.list.children) {
      button.title = `${button.item.title}: ${button.item.evidence}`;
      button.classList.toggle("later", button.item.time > time + 1e-3);
      button.classList.toggle("standing", standing.has(button.item));
      button.classList.toggle("chosen", button.item === event);
    }
  }
}

class TargetList {
  constructor(view) {
    this.view = view;
    this.buttons = new Buttons(byId("targets"), ({ track }) => view.visit(track));
    byId("search").oninput = () => this.draw();
    byId("search").onkeydown = ({ key }) => key === "Enter" && byId("targets").firstChild?.click();
  }

  /** Any track of the run that has ever had such a name, identity or number. */
  search(wanted) {
    const { run, time } = this.view;
    return run.tracks.flatMap((track) => {
      const statuses = [...new Set(run.rows.status.slice(track.first, track.last + 1))].map((one) => run.statuses[one]);
      const texts = statuses.flatMap(({ name, identity }) => [name.toLowerCase(), identity.toLowerCase()]);
      const [id, asId] = [String(track.id), wanted.replace(/^track /, "")];
      if (!id.includes(asId) && !texts.some((text) => text.includes(wanted))) return [];
      return [{ ...run.target(track, time), exact: id === asId || texts.includes(wanted) }];
    });
  }

  /** Present targets, those that need attention first; or what a search finds, exact matches first. */
  draw() {
    const { run, selected } = this.view;
    const wanted = byId("search").value.trim().toLowerCase();
    const targets = wanted ? this.search(wanted) : [...this.view.wanted];
    const rank = ({ exact = false, present, status }) => 16 * exact + 8 * present + urgency(status);
    targets.sort((a, b) => rank(b) - rank(a) || a.track.id - b.track.id);
    this.buttons.show(targets.slice(0, MOST_LISTED), ({ track }) => `${run.name} ${track.id}`, (target) => [
      symbolIcon(run, target.status.kind, target),
      element("span", {}, target.label + (target.doubtful ? "?" : "")),
      element("b", {}, target.present ? knots(target.speed) : run.stamp(target.track.from).slice(5, 16)),
    ]);
    for (const button of byId("targets").children) button.classList.toggle("chosen", button.item.track === selected);
    const more = targets.length - MOST_LISTED;
    byId("more").textContent = more > 0 ? `and ${number(more)} more` : targets.length ? "" : "None";
  }
}
