// The card that tells of the chosen event and the selected track. It floats, so that no list moves when it opens.

const FLAGS = {
  gone_dark: "reports stopped",
  identity_conflict: "identity conflict",
  position_mismatch: "reports falsely",
  no_echo: "no echo",
  over_land: "no way by water",
};

class Details {
  constructor(view) {
    this.view = view;
    byId("deselect").onclick = () => view.select(null);
    addEventListener("keydown", ({ key }) => key === "Escape" && view.select(null));
    view.chart.map.on("moveend", () => this.keepClear());
  }

  draw() {
    const { run, selected, event, time } = this.view;
    byId("details").hidden = !selected && !event;
    Object.assign(byId("evidence"), { hidden: !event, textContent: event ? `${event.title}: ${event.evidence}` : "" });
    byId("ship").hidden = !selected;
    if (selected) {
      const target = run.target(selected, time, run.silent(time));
      byId("ship").querySelector("h3").textContent = target.label;
      fillList(byId("ship").querySelector("dl"), this.facts(target));
      this.graph();
    }
    this.keepClear();
  }

  /** On whichever side of the map hides less of what it tells of. */
  keepClear() {
    const { run, chart, selected, event, point, time } = this.view;
    const place = selected ? run.target(selected, point ?? time) : event;
    if (place?.lat != null) byId("details").classList.toggle("left", chart.place(place).x > 0.55 * chart.size.x);
  }

  facts(target) {
    const { run, selected, point, time } = this.view;
    const { status, present, row, lat, lon, speed, course, std, hollow, doubtful, claim, heard } = target;
    const flags = status.flags.split("|").filter((flag) => !["", "stationary", "coasting"].includes(flag));
    const states = [hollow && "coasting", doubtful && "doubtful", ...flags.map((flag) => FLAGS[flag] ?? flag)];
    const absent = time < selected.from ? "not yet seen" : "ended";
    const percent = (share) => `${number(100 * share)}%`;
    const type = ["mmsi", "icao"].includes(status.identity_type) ? status.identity_type.toUpperCase() : "Identity";
    const off = claim && L.latLng(lat, lon).distanceTo([claim.lat, claim.lon]);
    const vessel = run.rows.vessel_probability[row];
    return {
      "At this point": point !== null && `${run.clock(point)}, ${knots(run.target(selected, point).speed)}`,
      Status: [run.kinds[status.kind].name, ...(present ? states.filter(Boolean) : [absent])].join(", "),
      [type]: status.identity && `${status.identity} (${percent(run.rows.identity_probability[row])})`,
      "Last report": heard !== null && time >= heard && `${run.clock(heard)}, ${lapse(time - heard)} ago`,
      Position: `${degrees(lat, "NS", 3)} ${degrees(lon, "EW", 3)}`,
      "Claims to be": claim && `${distance(off)} away (${percent(claim.probability)} false)`,
      Uncertainty: `${number(std)} m`,
      Speed: knots(speed),
      Course: `${String(Math.round(course) % 360).padStart(3, "0")}°`,
      ...JSON.parse(status.particulars || "{}"),
      "Seen by": status.sources.replaceAll("|", ", "),
      Existence: percent(run.rows.existence[row]),
      "A vessel": vessel < 1 && percent(vessel),
      Track: `${selected.id}, ${run.clock(selected.from)} to ${run.clock(selected.to)}`,
      Distance: distance((selected.sailed ??= run.sailed(selected))),
    };
  }

  /** Its speed through the whole voyage. */
  graph() {
    const { run, selected, point, time } = this.view;
    const { first, last, from, to } = selected;
    const speeds = run.rows.speed_mps.slice(first, last + 1);
    const peak = speeds.reduce((most, speed) => Math.max(most, speed), 0);
    const outline = speeds.map((speed, i) => `L${run.rows.time[first + i]} ${-speed}`).join("");
    const [x, top] = [point ?? time, Math.max(peak, KNOT)];
    const parts = [shape("path", { d: `M${from} 0${outline}V0Z` }), shape("line", { x1: x, x2: x, y1: -top, y2: 0 })];
    const graph = shape("svg", { viewBox: `${from} ${-top} ${to - from || 1} ${top}`, preserveAspectRatio: "none" }, ...parts);
    byId("speeds").replaceChildren(element("figcaption", {}, `Speed, up to ${knots(peak)}`), graph);
  }
}
