// The side panel: legend, details, scores and the list of targets.

const MOST_LISTED = 60;
const FLAGS = { coasting: "coasting", gone_dark: "reports stopped", identity_conflict: "identity conflict" };

function icon(draw) {
  const canvas = element("canvas", { width: 44, height: 44 });
  const pen = canvas.getContext("2d");
  pen.setTransform(2, 0, 0, 2, 22, 22);
  draw(pen);
  return canvas;
}

function fillList(list, pairs) {
  const given = Object.entries(pairs).filter(([, value]) => value);
  list.replaceChildren(...given.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
}

class Panel {
  constructor(view) {
    this.view = view;
    byId("search").oninput = () => this.list();
    byId("deselect").onclick = () => view.select(null);
    // On press, since the list may be rebuilt before the button is released; a click with no press is the keyboard's.
    const choose = ({ target }) => {
      const button = target.closest("button");
      if (button) view.visit(button.track);
    };
    byId("targets").onmousedown = choose;
    byId("targets").onclick = (event) => event.detail || choose(event);
  }

  symbol(kind, motion = { speed: 5, course: 45 }) {
    return icon((pen) => drawSymbol(pen, kind, this.view.run.kinds[kind].colour, motion));
  }

  load() {
    const { run } = this.view;
    const row = (layer, picture) => {
      const onchange = ({ target }) => this.view.toggle(layer, target.checked);
      const box = element("input", { type: "checkbox", checked: this.view.shows(layer), onchange });
      return element("label", { className: "row" }, box, picture, element("span", {}, layer.name), element("b"));
    };
    const dots = (colour) =>
      icon((pen) => {
        pen.fillStyle = colour;
        for (const [x, y] of [[-6, 1], [-1, -5], [3, 2]]) pen.fillRect(x, y, 3.5, 3.5);
      });
    const isSensor = (layer) => layer !== run.truth && run.sites.some(({ name }) => name === layer.name);
    const picture = (layer) => (isSensor(layer) ? icon((pen) => drawMast(pen, layer.colour)) : dots(layer.colour));
    // Rows are made only when they change, or a live update could take one from under a click.
    if (!byId("kinds").children.length) byId("kinds").append(...run.kinds.map((kind, i) => row(kind, this.symbol(i))));
    const names = JSON.stringify(run.layers.map((layer) => [layer.name, isSensor(layer)]));
    if (names !== this.names) {
      byId("sources").replaceChildren(...run.layers.map((layer) => row(layer, picture(layer))));
    }
    this.names = names;
    run.layers.forEach((layer, i) => (byId("sources").children[i].lastChild.textContent = number(layer.total)));
    byId("sources").parentElement.hidden = !run.layers.length;
    fillList(byId("scores").querySelector("dl"), run.scores);
    byId("scores").hidden = !Object.keys(run.scores).length;
  }

  draw() {
    [...byId("kinds").children].forEach((row, kind) => {
      row.lastChild.textContent = number(this.view.targets.filter(({ status }) => status.kind === kind).length);
    });
    this.details();
    this.list();
  }

  details() {
    const { run, selected, time } = this.view;
    byId("details").hidden = !selected;
    if (!selected) return;
    const { label, status, present, row, lat, lon, speed, course, std } = run.target(selected, time);
    const flags = status.flags.split("|").filter((flag) => flag && flag !== "stationary").map((flag) => FLAGS[flag] ?? flag);
    const absent = time < selected.from ? "not yet seen" : "ended";
    const share = (column) => `${number(100 * column[row])}%`;
    const type = ["mmsi", "icao"].includes(status.identity_type) ? status.identity_type.toUpperCase() : "Identity";
    byId("details").querySelector("h3").textContent = label;
    fillList(byId("details").querySelector("dl"), {
      Status: [run.kinds[status.kind].name, ...(present ? flags : [absent])].join(", "),
      [type]: status.identity && `${status.identity} (${share(run.rows.identity_probability)})`,
      Position: `${degrees(lat, "NS", 3)} ${degrees(lon, "EW", 3)}`,
      Uncertainty: `${number(std)} m`,
      Speed: `${number(speed / KNOT, 1)} kn`,
      Course: `${String(Math.round(course) % 360).padStart(3, "0")}°`,
      "Seen by": status.sources.replaceAll("|", ", "),
      Existence: share(run.rows.existence),
      Track: `${selected.id}, ${run.stamp(selected.from).slice(11)} to ${run.stamp(selected.to).slice(11)}`,
    });
  }

  /** Present targets, those that need attention first; or, for a search, any track of the run. */
  list() {
    const { run, time } = this.view;
    const wanted = byId("search").value.trim().toLowerCase();
    const matches = ({ id, first, last }) =>
      String(id).includes(wanted.replace(/^track /, "")) ||
      [...new Set(run.rows.status.slice(first, last + 1))]
        .map((status) => run.statuses[status])
        .some(({ name, identity }) => `${name}\n${identity}`.toLowerCase().includes(wanted));
    const targets = wanted
      ? run.tracks.filter(matches).map((track) => run.target(track, time))
      : this.view.targets.filter(({ status }) => this.view.shows(run.kinds[status.kind]));
    targets.sort((a, b) => b.present - a.present || urgency(b.status) - urgency(a.status) || a.track.id - b.track.id);
    const rows = targets.slice(0, MOST_LISTED).map((target) => {
      const { track, status, label, present, speed } = target;
      const remark = present ? `${number(speed / KNOT, 1)} kn` : run.stamp(track.from).slice(5, 16);
      const parts = [this.symbol(status.kind, target), element("span", {}, label), element("b", {}, remark)];
      return element("button", { className: "row", track }, ...parts);
    });
    const more = targets.length - rows.length;
    const closing = more ? `and ${number(more)} more` : rows.length ? "" : "None";
    byId("targets").replaceChildren(...rows, element("div", { className: "more" }, closing));
  }
}
