// Values as text, and text as elements.

const number = (value, decimals = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

/** Degrees and decimal minutes, as on a chart. */
function degrees(value, hemispheres, decimals) {
  const minutes = Number((Math.abs(value) * 60).toFixed(decimals));
  const rest = (minutes % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return `${Math.floor(minutes / 60)}°${rest}′${hemispheres[value < 0 ? 1 : 0]}`;
}

/** An element. Strings among its children become text, never markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const byId = (id) => document.getElementById(id);
