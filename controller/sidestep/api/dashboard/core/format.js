// Figures, routes and names as text.

const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export const percent = (share) => `${Math.round(share * 100)}%`;

export const count = (number) => number.toLocaleString("en");

export const counted = (number, one, many = `${one}s`) =>
  `${count(number)} ${number === 1 ? one : many}`;

export const delay = (ms) => `${threeDigits.format(ms)} ms`;

export function rate(mbps) {
  if (mbps >= 1000) return `${threeDigits.format(mbps / 1000)} Gb/s`;
  if (mbps > 0 && mbps < 0.9995) return `${threeDigits.format(mbps * 1000)} kb/s`;
  return `${threeDigits.format(mbps)} Mb/s`;
}

/** A route's path, after its share if it has only a part of the flow. */
export function routeText({ path, share }) {
  const nodes = path.join(" › ");
  return share < 1 ? `${percent(share)} ${nodes}` : nodes;
}

export function shorten(name, most) {
  const letters = [...name];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : name;
}
