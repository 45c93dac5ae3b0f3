// Draws links as a weather map does: each direction is an arrow from its source to the middle of
// the cable. Width grows with utilisation, so colour is never the only sign.

import { h } from "../core/dom.js";
import { percent } from "../core/format.js";
import { bandOf, describeLoad, linkName } from "../core/links.js";
import { isChosen } from "../core/state.js";
import { textWidth } from "../core/text-width.js";
import { xy } from "./curves.js";
import { boxesAround } from "./space.js";

const SHORTEST_WITH_FIGURE = 54;
const SHORTEST_WITH_HEAD = 16;
const FIRST_HOT_BAND = 4;

const isHot = (link) => bandOf(link.utilization) >= FIRST_HOT_BAND;

/** Hot links stay in sight beside a chosen flow, since they are what it steps around. */
const isDim = (link, lit) => lit && !lit.links.has(link.id) && !isHot(link);

const extentOf = (link, lit) => (lit?.whole.has(link.id) ? 1 : 0.5);

export function drawArrow(link, { curves, size, radius, lit }) {
  if (lit?.hidden.has(link.id)) return null;
  const curve = curves.get(link.id);
  const up = link.status === "up";
  const width = up ? 2.4 * size + (2.6 + 3 * size) * Math.min(1, link.utilization) : 2 * size;
  const extent = extentOf(link, lit);
  const hasHead = up && curve.length * extent > SHORTEST_WITH_HEAD;
  const headLength = hasHead ? Math.min(4 * size + width, curve.length / 5) : 0;
  const tip = extent - (extent === 1 ? radius + 1 : 0.5) / curve.length;
  const upTo = (share) => `M${xy(curve.start)}${curve.upTo(share)}`;
  return h(
    "g.link",
    {
      "data-link": link.id,
      "data-band": bandOf(link.utilization),
      "data-condition": link.condition,
      "data-chosen": isChosen("link", link.id),
      "data-dim": isDim(link, lit),
      "data-tip": `${linkName(link)}\n${describeLoad(link)}`,
    },
    h("path.reach", { d: upTo(extent), "stroke-width": width + 10 * size }),
    h("path.shaft", { d: upTo(tip - (0.9 * headLength) / curve.length), "stroke-width": width }),
    hasHead && h("path.head", { d: curve.arrowhead(tip, headLength, width * 1.4 + 4.5 * size) }),
    !up && drawSign(link.status, curve.point(0.5), 3 + 2 * size),
  );
}

/** The utilisation of the busiest links, as far as there is room: on them, or else beside. */
export function drawFigures(links, { curves, space, lit }) {
  return links
    .filter((link) => link.status === "up" && bandOf(link.utilization) > 0)
    .filter((link) => !isDim(link, lit) && !lit?.hidden.has(link.id))
    .sort((one, other) => other.utilization - one.utilization)
    .map((link) => {
      const text = percent(link.utilization);
      const [width, height] = [textWidth(text, 10) + 9, 15];
      const [curve, extent] = [curves.get(link.id), extentOf(link, lit)];
      const middle = curve.point(extent / 2);
      const fits = curve.length * extent > SHORTEST_WITH_FIGURE;
      if (!fits && !isHot(link)) return null;
      const beside = (gap) => boxesAround(middle, width, height, gap);
      const box = space.takeBest(fits ? [{ ...middle, width, height }] : [8, 18].flatMap(beside));
      if (!box) return null;
      return h(
        "g.figure",
        { transform: `translate(${xy(box)})`, "data-band": bandOf(link.utilization) },
        h("path", { d: `M0 0L${middle.x - box.x} ${middle.y - box.y}` }),
        h("rect", { x: -width / 2, y: -height / 2, width, height, rx: height / 2 }),
        h("text", {}, text),
      );
    });
}

/** A cross for a link that is down, and a pause sign for one that is drained. */
export function drawSign(status, point, radius) {
  const arm = radius * 0.45;
  const d =
    status === "down"
      ? `M${-arm} ${-arm}L${arm} ${arm}M${-arm} ${arm}L${arm} ${-arm}`
      : `M${-arm * 0.7} ${-arm}V${arm}M${arm * 0.7} ${-arm}V${arm}`;
  return h(
    "g.sign",
    { transform: `translate(${xy(point)})`, "data-status": status },
    h("circle", { r: radius + 1 }),
    h("path", { d }),
  );
}
