// Puts the map together, layer by layer.

import { byId, drawToSize, h, render } from "../core/dom.js";
import { NETWORK_KEYS, bandOf, cablesOf, shownLinks, shownNodes } from "../core/links.js";
import { choose, isChosen, state, watch } from "../core/state.js";
import { toggleFailure } from "../core/what-if.js";
import { drawArrow, drawFigures } from "./arrows.js";
import { Camera } from "./camera.js";
import { curvesOf } from "./curves.js";
import { followGestures } from "./gestures.js";
import { positionsOf, spacingOf } from "./positions.js";
import { drawRoutes, drawSegmentEnds, drawStacks } from "./route.js";
import { Space } from "./space.js";
import { drawNames, drawSwitch } from "./switches.js";

const MOST_SEEN_AT_A_GLANCE = 30;
const ROOMY_SPACING_PIXELS = 58;

const svg = byId("map");
const camera = new Camera(drawSoon);
const redraw = drawToSize(svg, draw);
const layout = { topology: null, shape: "", positions: new Map(), spacing: Infinity };
let framedChoice = null;
let pendingDraw;

export function showMap() {
  followGestures(svg, camera);
  svg.onclick = ({ target }) => {
    const { link, node } = target.closest("[data-link], [data-node]")?.dataset ?? {};
    if ((link ?? node) === undefined) return;
    if (state.whatIf) toggleFailure(link ?? node);
    else choose(link ? "link" : "node", link ?? node, true);
  };
  watch([...NETWORK_KEYS, "chosen", "flow"], drawSoon);
}

function drawSoon() {
  cancelAnimationFrame(pendingDraw);
  pendingDraw = requestAnimationFrame(redraw);
}

function draw(width, height) {
  camera.setScreen(width, height);
  renewLayout();
  frameChoice();
  const { flow } = state;
  const [nodes, links] = [shownNodes(), shownLinks()];
  const scene = sceneOf(links, width, height);
  const [first, rest] = inOrderOfInterest(nodes, links, scene);
  // Text claims its room in this order.
  const text = [
    drawNames(first, scene, true),
    drawFigures(links, scene),
    flow ? drawStacks(flow, scene) : [],
    drawNames(rest, scene, scene.lit !== null),
  ];
  const busiestLast = links.toSorted((x, y) => bandOf(x.utilization) - bandOf(y.utilization));
  const layers = [
    flow && drawRoutes(flow, scene),
    busiestLast.map((link) => drawArrow(link, scene)),
    nodes.map((node) => drawSwitch(node, scene)),
    flow && drawSegmentEnds(flow, links, scene),
    ...text,
  ].map((layer) => h("g", {}, layer));
  render(svg, layers);
}

/** What every layer needs. `size` shrinks from 1 as the map gets crowded; `lit` is the flow's. */
function sceneOf(links, width, height) {
  const at = new Map([...layout.positions].map(([name, point]) => [name, camera.toScreen(point)]));
  const curves = curvesOf(links, at);
  const crowding = Math.sqrt((layout.spacing * camera.scale) / ROOMY_SPACING_PIXELS);
  const size = Math.max(0.3, Math.min(1, crowding || 1));
  const space = new Space(width, height);
  const radius = 1.5 + 5 * size ** 2;
  const lit = litBy(state.flow, links);
  for (const [id, curve] of curves) {
    const asides = lit?.links.has(id) ? [-9, -4, 0, 4, 9] : [0];
    for (const aside of asides) space.addLine(curve, aside * size);
  }
  for (const point of at.values()) space.take({ ...point, width: 2 * radius, height: 2 * radius });
  return { at, curves, size, radius, space, lit };
}

/** A link that is `whole` takes its cable's full length, and hides the other direction. */
function litBy(flow, links) {
  if (!flow?.routes.length) return null;
  const crossed = new Set(flow.routes.flatMap((route) => route.links));
  const lit = { links: crossed, whole: new Set(), hidden: new Set() };
  for (const cable of cablesOf(links)) {
    if (cable.filter(({ id }) => crossed.has(id)).length !== 1) continue;
    for (const { id } of cable) (crossed.has(id) ? lit.whole : lit.hidden).add(id);
  }
  return { ...lit, nodes: new Set(flow.routes.flatMap((route) => route.path)) };
}

/** The nodes whose names matter most, and the others. Hubs come first in both. */
function inOrderOfInterest(nodes, links, { lit, size }) {
  const degree = new Map(nodes.map(({ name }) => [name, 0]));
  for (const { source } of links) degree.set(source, degree.get(source) + 1);
  const sorted = nodes.toSorted((one, other) => degree.get(other.name) - degree.get(one.name));
  if (size === 1) return [sorted, []];
  const ends = state.flow?.routes.flatMap(({ path }) => [path[0], path.at(-1)]) ?? chosenNodes();
  const matters = ({ name }) => ends.includes(name);
  const onPath = ({ name }) => !lit || lit.nodes.has(name);
  return [sorted.filter(matters), sorted.filter((node) => !matters(node) && onPath(node))];
}

/** A link that goes down or changes its capacity moves nothing. */
function renewLayout() {
  const { topology } = state;
  if (topology === layout.topology) return;
  const shape = JSON.stringify([
    topology.nodes.map((node) => [node.name, node.latitude, node.longitude]),
    topology.links.map((link) => [link.source, link.destination]),
  ]);
  if (shape !== layout.shape) {
    layout.positions = positionsOf(topology);
    const points = [...layout.positions.values()];
    layout.spacing = spacingOf(points);
    camera.setWorld(points);
  }
  Object.assign(layout, { topology, shape });
}

/** On a large map, goes to what was chosen in a list, and back afterwards. */
function frameChoice() {
  const { chosen, flow, topology } = state;
  if (chosen === framedChoice || (chosen?.kind === "flow" && !flow)) return;
  framedChoice = chosen;
  if (!chosen) return camera.release();
  if (chosen.onMap || topology.nodes.length <= MOST_SEEN_AT_A_GLANCE) return;
  const points = chosenNodes()
    .map((name) => layout.positions.get(name))
    .filter(Boolean);
  if (points.length) camera.frame(points);
}

function chosenNodes() {
  const { chosen, flow, topology } = state;
  if (chosen?.kind === "node") return [chosen.id];
  const link = topology.links.find(({ id }) => isChosen("link", id));
  return link ? [link.source, link.destination] : (flow?.routes.flatMap(({ path }) => path) ?? []);
}
