// Draws the chosen flow: its paths, the ends of its segments, and the label stack on each hop.

import { h } from "../core/dom.js";
import { changesLabels } from "../core/flows.js";
import { percent } from "../core/format.js";
import { textWidth } from "../core/text-width.js";
import { xy } from "./curves.js";

const LABEL_HEIGHT = 15;

/** A band under the links, which keep their colours. A split flow's bands show their shares. */
export function drawRoutes(flow, { curves, size }) {
  return flow.routes.map((route) => {
    const steps = route.links.map((id) => curves.get(id)).filter(Boolean);
    const d = steps.map((curve) => `M${xy(curve.start)}${curve.upTo(1)}`).join("");
    const width = (12 + 8 * route.share) * size + 2;
    return h(
      "g.route",
      { "data-links": JSON.stringify(route.links) },
      h("path.edge", { d, "stroke-width": width + 3 }),
      h("path.band", { d, "stroke-width": width }),
    );
  });
}

export function drawSegmentEnds(flow, links, { at, radius }) {
  const endOf = ({ node, link }) => node ?? links.find(({ id }) => id === link)?.destination;
  const ends = new Set(flow.routes.flatMap((route) => route.segments.map(endOf)));
  return [...ends]
    .map((name) => at.get(name))
    .map((end) => end && h("circle.segment-end", { cx: end.x, cy: end.y, r: radius }));
}

/** On a crowded map, only the hops on which the stack changes. */
export function drawStacks(flow, { curves, space, size }) {
  const roomy = size === 1;
  return flow.hops
    .filter((hop) => hop.labels.length && curves.has(hop.link) && (roomy || changesLabels(hop)))
    .sort((one, other) => changesLabels(other) - changesLabels(one))
    .map((hop) => {
      const showsShare = flow.routes.length > 1 && !hop.labels_in.length;
      const share = showsShare ? [`${percent(flow.routes[hop.route]?.share)} share`] : [];
      const rows = [...share, ...hop.labels.map(String)];
      const width = Math.max(...rows.map((row) => textWidth(row, 10))) + 10;
      const outline = [width + 2, rows.length * LABEL_HEIGHT + 2, 10 * size + 6];
      for (const further of [0, 15, 30, 45]) {
        const box = space.takeBest(boxesBeside(curves.get(hop.link), ...outline, further));
        if (box) return drawStack(rows, share.length, width, box);
      }
      return null;
    });
}

function drawStack(rows, topLabel, width, box) {
  const top = { x: box.x, y: box.y - ((rows.length - 1) * LABEL_HEIGHT) / 2 };
  const height = LABEL_HEIGHT - 1;
  return h(
    "g.stack",
    { transform: `translate(${xy(top)})` },
    h("path", { d: `M0 ${box.y - top.y}L${box.anchor.x - top.x} ${box.anchor.y - top.y}` }),
    rows.map((text, row) =>
      h(
        row < topLabel ? "g.share" : row === topLabel ? "g.top" : "g",
        { transform: `translate(0 ${row * LABEL_HEIGHT})` },
        h("rect", { x: -width / 2, y: -height / 2, width, height, rx: 3 }),
        h("text", {}, text),
      ),
    ),
  );
}

/** On either side of the link, `further` pixels more than is needed to clear the route's band. */
function boxesBeside(curve, width, height, gap, further) {
  const clear = (Math.abs(curve.heading.y) * width + Math.abs(curve.heading.x) * height) / 2 + gap;
  return [0.5, 0.65, 0.35, 0.1].flatMap((share) =>
    [-1, 1].map((side) => {
      const anchor = curve.point(share, side * (gap - 5));
      return { ...curve.point(share, side * (clear + further)), width, height, anchor };
    }),
  );
}
