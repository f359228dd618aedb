// The past: trails, and the plots and reports behind them.

const CLOSE = 4; // metres a pixel, below which single plots and reports are worth a look
const MOST_MARKS = 3000;

/** One plot is a cross, and one report a ring. */
function traceMark(pen, { x, y }, isPlot) {
  if (isPlot) {
    for (const [across, down] of [[3, 0], [0, 3]]) {
      pen.moveTo(x - across, y - down);
      pen.lineTo(x + across, y + down);
    }
  } else {
    pen.moveTo(x + 3, y);
    pen.arc(x, y, 3, 0, 2 * Math.PI);
  }
}

/** From afar, observations are a dust under the trails. As evidence, or from close by, they are marks on top. */
function drawHistory(chart) {
  const { view } = chart;
  const layers = view.run.layers.filter((layer) => view.shows(layer)).map((layer) => [layer, dotsInView(chart, layer)]);
  const close = view.event || chart.metre(chart.map.getCenter().lat) > 1 / CLOSE;
  const marked = ([, dots]) => close && dots.length < MOST_MARKS;
  for (const both of layers) if (!marked(both)) drawDust(chart, ...both);
  drawTrails(chart);
  for (const both of layers) if (marked(both)) drawMarks(chart, ...both);
}

/** At most one to a pixel. */
function dotsInView(chart, { points }) {
  const { view, size } = chart;
  const taken = new Uint8Array(size.x * size.y);
  const dots = [];
  for (let i = after(points.time, view.time - view.trail), end = after(points.time, view.time); i < end; i++) {
    const at = { x: chart.x(points.x[i]), y: chart.y(points.y[i]) };
    const pixel = (at.y | 0) * size.x + (at.x | 0);
    if (!chart.inView(at) || taken[pixel]) continue;
    taken[pixel] = 1;
    dots.push(at);
  }
  return dots;
}

function drawDust({ pen }, { colour }, dots) {
  const side = dots.length > 20000 ? 1.6 : 2.2;
  Object.assign(pen, { fillStyle: colour, globalAlpha: dots.length > 2000 ? 0.35 : 0.55 });
  for (const { x, y } of dots) pen.fillRect(x - side / 2, y - side / 2, side, side);
  pen.globalAlpha = 1;
}

function drawMarks({ pen }, { colour, isSensor }, dots) {
  pen.beginPath();
  for (const at of dots) traceMark(pen, at, isSensor);
  for (const [strokeStyle, lineWidth] of [["#ffffffb0", 3], [colour, 1.4]]) {
    Object.assign(pen, { strokeStyle, lineWidth });
    pen.stroke();
  }
}

/** Visit each piece of a trail that may be in view, leaving out rows within a pixel or two of the one before. */
function walk(chart, track, visit) {
  const { run, time, trail } = chart.view;
  if (track.from > time || track.to < time - trail) return;
  const [tail, head] = [run.target(track, time - trail), run.target(track, time)];
  const { kind, faint } = run.rows;
  let [from, start] = [chart.place(tail), tail.row];
  for (let row = tail.row + 1; row <= head.row + 1; row++) {
    const last = row > head.row;
    const to = last ? chart.place(head) : chart.row(row);
    if (!last && kind[row] === kind[start] && Math.abs(to.x - from.x) + Math.abs(to.y - from.y) < 2.5) continue;
    if (chart.mayShow(from, to) && chart.view.shows(run.kinds[kind[start]])) {
      const times = [Math.max(run.rows.time[start], time - trail), last ? Math.min(time, track.to) : run.rows.time[row]];
      visit(from, to, kind[start], faint[start] || faint[row - 1], times);
    }
    [from, start] = [to, row];
  }
}

function drawTrails(chart) {
  const { pen } = chart;
  const { run, selected } = chart.view;
  const crowded = run.tracks.length > 300;
  const stroke = (track, width, alpha, colour) => {
    let [end, drawing] = [null, null];
    pen.lineWidth = width;
    pen.beginPath();
    walk(chart, track, (from, to, kind, faint) => {
      const style = 2 * kind + faint;
      if (style !== drawing) {
        pen.stroke();
        pen.beginPath();
        pen.strokeStyle = colour ?? run.kinds[kind].colour;
        pen.globalAlpha = alpha * (faint ? 0.3 : 1);
      }
      if (style !== drawing || from !== end) pen.moveTo(from.x, from.y);
      pen.lineTo(to.x, to.y);
      [end, drawing] = [to, style];
    });
    pen.stroke();
  };
  // A pale edge keeps a trail's colour apart from the plots under it.
  if (!crowded) for (const track of run.tracks) stroke(track, 4, 0.7, "#fff");
  // Lines of one pixel are many times quicker to draw than wider ones.
  for (const track of run.tracks) stroke(track, crowded ? 1 / devicePixelRatio : 1.8, crowded ? 0.5 : 1);
  if (selected) {
    stroke(selected, 8, 0.8, HIGHLIGHT);
    stroke(selected, 2.4, 1);
  }
  pen.globalAlpha = 1;
}

/** The track whose trail is under a point, and when it was there. */
function pickTrail(chart, point) {
  let [best, nearest] = [null, 7];
  for (const track of chart.view.run.tracks) {
    walk(chart, track, (from, to, _kind, _faint, [began, ended]) => {
      const on = L.LineUtil.closestPointOnSegment(point, from, to);
      if (on.distanceTo(point) >= nearest) return;
      const share = on.distanceTo(from) / (L.point(from).distanceTo(to) || 1);
      [best, nearest] = [{ track, time: began + share * (ended - began) }, on.distanceTo(point)];
    });
  }
  return best;
}
