// The utilisation matrix U, or the traffic matrix, as a heat map. Rows are sources.

import { byId, drawToSize, h, render } from "../core/dom.js";
import { percent, rate, shorten } from "../core/format.js";
import { NETWORK_KEYS, bandOf, describeLoad, shownLinks } from "../core/links.js";
import { choose, onRouters, state, update, watch } from "../core/state.js";
import { textWidth } from "../core/text-width.js";

const FONT_SIZE = 10;
const LINE_HEIGHT = 11;
const LARGEST_CELL = 56;
const SMALLEST_MARK = 2.5;
const MARGIN = 12;

export function showMatrix() {
  byId("matrix-kind").onchange = ({ target }) => update({ matrix: target.value, traffic: null });
  // Routers count their links, and no traffic matrix.
  watch(["health"], () => (byId("matrix-kind").hidden = onRouters()));
  watch([...NETWORK_KEYS, "matrix", "traffic"], drawToSize(byId("matrix"), draw));
}

function draw(width, height) {
  const names = state.topology.nodes.map((node) => node.name);
  const ofLinks = state.matrix === "links";
  const notice = ofLinks ? "" : trafficNotice(state.traffic);
  Object.assign(byId("matrix-notice"), { textContent: notice, hidden: !notice });
  byId("matrix-legend").style.visibility = ofLinks ? "" : "hidden";
  if (!names.length || notice) return render(byId("matrix"));
  const index = new Map(names.map((name, at) => [name, at]));
  const cells = ofLinks ? linkCells(index, shownLinks()) : trafficCells(index, state.traffic.flows);
  const roomy = height > 320;
  const labels = names.map((name) => shorten(name, roomy ? 18 : 13));
  const longest = Math.max(...labels.map((label) => textWidth(label, FONT_SIZE)));
  // A small matrix with long names labels only its rows. The columns are in the same order.
  const headed = roomy || longest < 3 * FONT_SIZE;
  const [left, top] = [longest + MARGIN + 4, headed ? 0.72 * longest + MARGIN : 0];
  const share = (room) => Math.min(LARGEST_CELL, room / names.length);
  const down = share(height - top - MARGIN);
  const across = Math.min(2 * down, share(width - left - MARGIN - top));
  const [wide, high] = [across * names.length, down * names.length];
  const rule = (at) => `M0 ${at * down}H${wide}M${at * across} 0V${high}`;
  const rows = labelled(cells, "row", names.length, LINE_HEIGHT / down);
  const columns = headed
    ? labelled(cells, "column", names.length, (1.5 * LINE_HEIGHT) / across)
    : [];
  render(
    byId("matrix"),
    h(
      "g",
      { transform: `translate(${left + (width - left - MARGIN - top - wide) / 2} ${top})` },
      h("rect.ground", { width: wide, height: high, rx: 2 }),
      down >= 8 && h("path.rules", { d: names.map((_, at) => rule(at)).join("") }),
      h("path.diagonal", { d: `M0 0L${wide} ${high}` }),
      h(
        "g",
        {},
        cells.map((cell) => drawCell(cell, across, down)),
      ),
      rows.map((at) => h("text.row", { x: -5, y: (at + 0.5) * down }, labels[at])),
      columns.map((at) =>
        h("text", { transform: `translate(${(at + 0.5) * across} -6) rotate(-45)` }, labels[at]),
      ),
    ),
  );
}

/** What stands in for a traffic matrix that has nothing to show. */
function trafficNotice(traffic) {
  if (!traffic) return "Measuring…";
  return traffic.problem ?? (traffic.flows.length ? "" : "No traffic passes between switches.");
}

/** Parallel links are added up. The busiest come last, so that those are drawn on top. */
function linkCells(index, links) {
  const pairs = new Map();
  for (const link of links) {
    const key = index.get(link.source) * index.size + index.get(link.destination);
    pairs.set(key, [...(pairs.get(key) ?? []), link]);
  }
  const cells = [...pairs.values()].map((parallel) => {
    const working = parallel.filter((link) => link.status === "up");
    const sum = (field) => working.reduce((total, link) => total + link[field], 0);
    const [load_mbps, capacity_mbps] = [sum("load_mbps"), sum("capacity_mbps")];
    const first = working[0] ?? parallel[0];
    const place = { row: index.get(first.source), column: index.get(first.destination) };
    const utilization = load_mbps / capacity_mbps || 0;
    return { ...first, ...place, load_mbps, capacity_mbps, utilization };
  });
  return cells
    .sort((one, other) => bandOf(one.utilization) - bandOf(other.utilization))
    .map((cell) => ({
      ...cell,
      text: cell.status === "up" && percent(cell.utilization),
      looks: {
        "data-band": bandOf(cell.utilization),
        "data-condition": cell.condition,
        "data-tip": `${cell.source} → ${cell.destination}\n${describeLoad(cell)}`,
        onclick: () => choose("link", cell.id),
      },
    }));
}

/** Shaded by their share of the largest, which the controller lists first. */
function trafficCells(index, demands) {
  const known = demands.filter((x) => index.has(x.source) && index.has(x.destination));
  return known.reverse().map(({ source, destination, rate_mbps }) => ({
    row: index.get(source),
    column: index.get(destination),
    text: rate(rate_mbps).replace(/ (.)b\/s/, "$1"),
    looks: {
      "data-traffic": "",
      "fill-opacity": 0.15 + (0.45 * rate_mbps) / demands[0].rate_mbps,
      "data-tip": `${source} → ${destination}\n${rate(rate_mbps)}`,
    },
  }));
}

function drawCell(cell, across, down) {
  const inset = down >= 8 ? 1 : 0;
  const [width, height] = [across, down].map((side) => Math.max(SMALLEST_MARK, side - inset));
  const [x, y] = [(cell.column + 0.5) * across, (cell.row + 0.5) * down];
  return h(
    "g.cell",
    cell.looks,
    h("rect", { x: x - width / 2, y: y - height / 2, width, height, rx: inset * 2 }),
    cell.text && across >= 34 && down >= 14 && h("text", { x, y }, cell.text),
  );
}

/** The rows or columns to name, `spacing` apart at least. The busiest have the first claim. */
function labelled(cells, axis, size, spacing) {
  const chosen = [];
  for (const at of [...cells.map((cell) => cell[axis]).reverse(), ...Array(size).keys()]) {
    if (chosen.every((other) => other !== at && Math.abs(other - at) >= spacing)) chosen.push(at);
  }
  return chosen;
}
