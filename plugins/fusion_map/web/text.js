// Values as text, and text as elements.

const number = (value, decimals = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

/** Degrees and decimal minutes, as on a chart. */
function degrees(value, hemispheres, decimals) {
  const minutes = Number((Math.abs(value) * 60).toFixed(decimals));
  const rest = (minutes % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return `${Math.floor(minutes / 60)}°${rest}′${hemispheres[value < 0 ? 1 : 0]}`;
}

function lapse(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${number(seconds / 3600, 1)} h`;
}

const knots = (speed) => `${number(speed / KNOT, 1)} kn`;
const distance = (metres) => (metres < 1000 ? `${number(metres)} m` : `${number(metres / 1000, 1)} km`);

/** An element. Strings among its children become text, never markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function fillList(list, pairs) {
  const given = Object.entries(pairs).filter(([, value]) => value);
  list.replaceChildren(...given.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
}

const byId = (id) => document.getElementById(id);
