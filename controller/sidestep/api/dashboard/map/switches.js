// Draws the switches or routers, and their names.

import { h } from "../core/dom.js";
import { shorten } from "../core/format.js";
import { isChosen } from "../core/state.js";
import { textWidth } from "../core/text-width.js";
import { drawSign } from "./arrows.js";
import { xy } from "./curves.js";
import { boxesAround } from "./space.js";

const LONGEST_NAME = 30;

export function drawSwitch(node, { at, radius, lit }) {
  const remarks = [
    node.router_id ? `router id ${node.router_id}` : node.alias && `also called ${node.alias}`,
    node.ip_only && "IP only",
    node.status === "down" && "down",
  ].filter(Boolean);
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

/** Earlier nodes get room first. Unless `needed`, a name that would cross a link is left out. */
export function drawNames(nodes, { at, size, radius, space, lit }, needed) {
  const fontSize = Math.round(8 + 4 * size);
  const points = [...at.values()];
  return nodes.map(({ name }) => {
    const point = at.get(name);
    if (!space.includes(point)) return null;
    const text = shorten(name, LONGEST_NAME);
    const [width, height] = [textWidth(text, fontSize) + 4, fontSize + 2];
    const gap = radius + (lit?.nodes.has(name) ? 8 : 4);
    const around = boxesAround(point, width, height, gap);
    const near = points.filter((x) => x !== point && Math.abs(x.y - point.y) < 2 * gap + height);
    const unmistakable = around.filter((box) => near.every((x) => distance(x, box) > gap));
    const box = needed
      ? (space.takeBest(unmistakable) ?? space.takeBest(around))
      : space.takeBest(unmistakable, 0);
    const look = { "font-size": fontSize, "data-dim": lit && !lit.nodes.has(name) };
    return box && h("text.name", { x: box.x, y: box.y, "data-node": name, ...look }, text);
  });
}

function distance(point, { x, y, width, height }) {
  const beyond = (offset, side) => Math.max(0, Math.abs(offset) - side / 2);
  return Math.hypot(beyond(point.x - x, width), beyond(point.y - y, height));
}
