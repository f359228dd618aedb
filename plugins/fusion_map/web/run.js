// A run's data, and where each track is at a given time. Times are seconds from the run's start.

const [UNIDENTIFIED, GONE_DARK, STATIONARY] = [1, 2, 3]; // kinds, as in step.py
const urgency = ({ kind }) => (kind === STATIONARY ? -1 : kind);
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
    this.rows.coasting = byRow(({ flags }) => flags.includes("coasting"));
    this.tracks = this.trackIds.map((id, i) => {
      const [first, last] = [this.firsts[i], this.firsts[i + 1] - 1];
      return { id, first, last, from: this.rows.time[first], to: this.rows.time[last] };
    });
  }

  /** A track at `time`, or at its nearer end. */
  target(track, time) {
    const { rows } = this;
    const row = Math.max(track.first, after(rows.time, time, track.first, track.last + 1) - 1);
    const next = Math.min(row + 1, track.last);
    const share = Math.max(0, (time - rows.time[row]) / (rows.time[next] - rows.time[row] || Infinity));
    const between = (column, period) => {
      const change = column[next] - column[row];
      return column[row] + share * (period ? wrap(change, period) : change);
    };
    const status = this.statuses[rows.status[row]];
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
    };
  }

  /** The targets present at `time`. */
  at(time) {
    const near = this.tracks.filter((track) => time >= track.from && time < track.to + this.step);
    return near.map((track) => this.target(track, time)).filter((target) => target.present);
  }

  /** As `2024-05-01 12:00:00`, in UTC. */
  stamp(time) {
    return new Date((this.start + time) * 1000).toISOString().slice(0, 19).replace("T", " ");
  }
}
