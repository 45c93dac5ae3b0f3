// Draws the switches and their names.

import { h } from "../core/dom.js";
import { shorten } from "../core/format.js";
import { isChosen } from "../core/state.js";
import { drawSign } from "./arrows.js";
import { xy } from "./curves.js";
import { boxesAround, textWidth } from "./space.js";

const LONGEST_NAME = 30;

export const radiusFor = (size) => 1.5 + 5 * size;

export function drawSwitch(node, { at, size, lit }) {
  const radius = radiusFor(size);
  const remarks = [node.ip_only && "IP only", node.status === "down" && "down"].filter(Boolean);
  return h(
    "g.switch",
    {
      transform: `translate(${xy(at.get(node.name))})`,
      "data-node": node.name,
      "data-chosen": isChosen("node", node.name),
      "data-dim": lit && !lit.nodes.has(node.name),
      "data-tip": [node.name, ...remarks].join("\n"),
    },
    h("circle.reach", { r: radius + 4 }),
    node.ip_only
      ? h("rect.body", { x: -radius, y: -radius, width: 2 * radius, height: 2 * radius })
      : h("circle.body", { r: radius }),
    node.status === "down" && drawSign("down", { x: 0, y: 0 }, radius),
  );
}

/** Earlier nodes get room first. In a crowd, a name that would lie across links waits for zoom. */
export function drawNames(nodes, { at, size, space, lit }) {
  const fontSize = Math.round(8 + 4 * size);
  return nodes.map(({ name }) => {
    const text = shorten(name, LONGEST_NAME);
    const [width, height] = [textWidth(text, fontSize) + 4, fontSize + 2];
    const wanted = size === 1 || lit?.nodes.has(name) || isChosen("node", name);
    const box = space.takeBest(
      boxesAround(at.get(name), width, height, radiusFor(size) + 4),
      wanted ? Infinity : 0,
    );
    const look = { "font-size": fontSize, "data-dim": lit && !lit.nodes.has(name) };
    return box && h("text.name", { x: box.x, y: box.y, "data-node": name, ...look }, text);
  });
}
