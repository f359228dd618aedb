// A run's data, and where each track is at a given time. Times are seconds from the run's start.

const [UNIDENTIFIED, GONE_DARK, STATIONARY] = [1, 2, 3]; // kinds, as in step.py
const urgency = ({ kind }) => (kind === STATIONARY ? -1 : kind);
const DAY = 86400;
const KNOT = 1852 / 3600;
const RADIANS = Math.PI / 180;

// Web Mercator on a world of width 1. Leaflet's usual limit of 85 degrees would pile polar tracks on one line.
const MAX_LATITUDE = (L.Projection.SphericalMercator.MAX_LATITUDE = 89.9);
const worldX = (lon) => lon / 360 + 0.5;
const worldY = (lat) =>
  0.5 - Math.atanh(Math.sin(Math.max(-MAX_LATITUDE, Math.min(MAX_LATITUDE, lat)) * RADIANS)) / (2 * Math.PI);
const wrap = (value, period) => value - period * Math.round(value / period);

/** The first index in [low, high) whose time is after `time`. */
function after(times, time, low = 0, high = times.length) {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] > time) high = middle;
    else low = middle + 1;
  }
  return low;
}

class Run {
  constructor(content) {
    Object.assign(this, content);
    this.layers = this.truth ? [...this.clouds, this.truth] : this.clouds;
    for (const points of [this.rows, ...this.layers.map((layer) => layer.points)]) {
      points.x = Float64Array.from(points.lon, worldX);
      points.y = Float64Array.from(points.lat, worldY);
    }
    const byRow = (read) => Uint8Array.from(this.rows.status, (status) => read(this.statuses[status]));
    this.rows.kind = byRow(({ kind }) => kind);
    this.rows.faint = byRow(({ flags }) => /coasting|over_land/.test(flags)).map((faint, row) => faint || this.doubts(row));
    for (const layer of this.clouds) layer.isSensor = this.sites.some(({ name }) => name === layer.name);
    this.tracks = this.trackIds.map((id, i) => {
      const [first, last] = [this.firsts[i], this.firsts[i + 1] - 1];
      return { id, first, last, from: this.rows.time[first], to: this.rows.time[last] };
    });
  }

  doubts(row) {
    return Math.min(this.rows.existence[row], this.rows.vessel_probability[row]) < this.sure;
  }

  /** The reporting sources that are silent at a time. */
  silent(time) {
    const during = ([, spans]) => spans.some(([from, to]) => time >= from && time < to);
    return Object.entries(this.silences).filter(during).map(([name]) => name);
  }

  /** A track at `time`, or at its nearer end. */
  target(track, time, silent = []) {
    const { rows } = this;
    const row = Math.max(track.first, after(rows.time, time, track.first, track.last + 1) - 1);
    const next = Math.min(row + 1, track.last);
    const share = Math.max(0, (time - rows.time[row]) / (rows.time[next] - rows.time[row] || Infinity));
    const between = (column, period) => {
      const change = column[next] - column[row];
      return column[row] + share * (period ? wrap(change, period) : change);
    };
    const status = this.statuses[rows.status[row]];
    const unheard = silent.length && status.sources.split("|").every((source) => silent.includes(source));
    const [lat, lon, probability] = this.claims[row] ?? [];
    return {
      track,
      row,
      status,
      label: status.name || status.identity || `Track ${track.id}`,
      present: time >= track.from && time < track.to + this.step * 0.99,
      lat: between(rows.lat),
      lon: wrap(between(rows.lon, 360), 360),
      speed: between(rows.speed_mps),
      course: (between(rows.course_deg, 360) + 360) % 360,
      std: between(rows.position_std_m),
      hollow: Boolean(unheard) || status.flags.includes("coasting"),
      doubtful: this.doubts(row),
      claim: probability === undefined ? null : { lat, lon, probability },
      heard: this.heard(row, next, share),
    };
  }

  /** The time of the last report, or null. Where rows have been thinned out, it is judged from those that are left. */
  heard(row, next, share) {
    const { time, report_age: age } = this.rows;
    if (age[row] < 0) return null;
    const [before, later] = [row, next].map((one) => time[one] - age[one]);
    return time[next] - time[row] > 1.5 * this.step && age[next] >= 0 ? before + share * (later - before) : before;
  }

  /** The targets present at `time`. */
  at(time) {
    const near = this.tracks.filter((track) => time >= track.from && time < track.to + this.step);
    const silent = this.silent(time);
    return near.map((track) => this.target(track, time, silent)).filter((target) => target.present);
  }

  /** The time to open at: the last at which the picture is nearly full. Smoothed voyages end with their last reports. */
  opening() {
    const [starts, ends] = ["from", "to"].map((end) => Float64Array.from(this.tracks, (track) => track[end]).sort());
    const moments = [...new Set([...ends, this.duration])].map((time) => {
      return { time, count: after(starts, time) - after(ends, time - this.step * 0.99) };
    });
    const peak = (some) => some.reduce((most, { count }) => Math.max(most, count), 0);
    const late = moments.filter(({ time }) => time >= 0.9 * this.duration);
    const full = 0.9 * (peak(late) >= peak(moments) / 2 ? peak(late) : peak(moments));
    return moments.findLast(({ count }) => count >= full).time;
  }

  /** Circles [lat, lon, metres]. */
  clutterAt(time) {
    const lasts = (this.clutterStride + 0.5) * this.step;
    return this.clutter.filter((one) => one.time <= time + 1e-3 && time < one.time + lasts).flatMap((one) => one.circles);
  }

  /** Metres along a track. What it moves at rest is its error, and is left out. */
  sailed({ first, last }) {
    const { lat, lon, speed_mps: speed } = this.rows;
    let metres = 0;
    for (let row = first; row < last; row++) {
      const leg = L.latLng(lat[row], lon[row]).distanceTo([lat[row + 1], lon[row + 1]]);
      if (Math.max(speed[row], speed[row + 1]) >= UNDER_WAY || leg > 6 * this.rows.position_std_m[row]) metres += leg;
    }
    return metres;
  }

  /** The time of day, with the date if the run is longer than one. */
  clock(time) {
    return this.stamp(time).slice(this.duration > DAY ? 5 : 11);
  }

  /** As `2024-05-01 12:00:00`, in UTC. */
  stamp(time) {
    return new Date((this.start + time) * 1000).toISOString().slice(0, 19).replace("T", " ");
  }
}
