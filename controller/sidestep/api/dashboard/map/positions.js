// Where each switch goes: by its coordinates where it has them, and otherwise by its links.

import { placeByLinks } from "./stress.js";

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
// The map is wider than it is high, and has no coastline that a little stretching would spoil.
const WIDEST_STRETCH = 1.7;
const WANTED_ASPECT = 2.2;

/** Each node's {x, y}, by name. The same network always gets the same picture. */
export function positionsOf({ nodes, links }) {
  const index = new Map(nodes.map((node, at) => [node.name, at]));
  const neighbours = nodes.map(() => new Set());
  for (const { source, destination } of links) {
    neighbours[index.get(source)].add(index.get(destination));
    neighbours[index.get(destination)].add(index.get(source));
  }
  const points = placeByLinks(project(nodes), neighbours);
  stretch(points);
  separate(points, neighbours);
  return new Map(nodes.map((node, at) => [node.name, points[at]]));
}

export function boundsOf(points) {
  const [xs, ys] = [points.map((point) => point.x), points.map((point) => point.y)];
  const [left, top] = [Math.min(...xs), Math.min(...ys)];
  const [width, height] = [Math.max(...xs) - left, Math.max(...ys) - top];
  return { x: left + width / 2, y: top + height / 2, width, height };
}

/** The median distance from a point to the nearest other. */
export function spacingOf(points) {
  const distance = (one, other) => Math.hypot(other.x - one.x, other.y - one.y) || Infinity;
  const nearest = (one) => Math.min(...points.map((other) => distance(one, other)));
  return Float64Array.from(points, nearest).sort()[points.length >> 1] ?? Infinity;
}

/** Null for a node without coordinates, and for all of them if only one place is known. */
function project(nodes) {
  const located = locatedAmong(nodes);
  if (new Set(located.map((node) => `${node.latitude} ${node.longitude}`)).size < 2) {
    return nodes.map(() => null);
  }
  // Some files give plain drawing coordinates under these names.
  const onEarth = located.every((x) => Math.abs(x.latitude) <= 90 && Math.abs(x.longitude) <= 180);
  const middle = located.reduce((sum, node) => sum + node.latitude, 0) / located.length;
  const narrowing = onEarth ? Math.max(0.2, Math.cos((middle * Math.PI) / 180)) : 1;
  const west = onEarth ? westernEdge(located.map((node) => node.longitude)) : -Infinity;
  return nodes.map((node) => {
    if (!located.includes(node)) return null;
    const east = node.longitude + (node.longitude < west ? 360 : 0);
    return { x: east * narrowing, y: -node.latitude };
  });
}

/** Some files put unknown places at 0, 0, which is in the ocean, far from their other nodes. */
function locatedAmong(nodes) {
  const given = nodes.filter((node) => node.latitude != null && node.longitude != null);
  const elsewhere = given.filter((node) => node.latitude || node.longitude);
  const nearZero = elsewhere.some((node) => Math.hypot(node.latitude, node.longitude) < 15);
  return nearZero ? given : elsewhere;
}

/** The globe is cut at the widest gap, so that a network across the Pacific stays in one piece. */
function westernEdge(longitudes) {
  const sorted = longitudes.toSorted((one, other) => one - other);
  const gaps = sorted.map((east, at) => east - (at ? sorted[at - 1] : sorted.at(-1) - 360));
  return sorted[gaps.indexOf(Math.max(...gaps))];
}

function stretch(points) {
  const { width, height } = boundsOf(points);
  const factor = Math.min(WIDEST_STRETCH, Math.max(1, (WANTED_ASPECT * height) / width || 1));
  for (const point of points) point.x *= factor;
}

/** Nudges apart nodes that would hide each other, or the arrows between them. */
function separate(points, neighbours) {
  const { width, height } = boundsOf(points);
  const size = Math.max(width, WANTED_ASPECT * height) || 1;
  const gap = size * Math.min(0.06, 0.36 / Math.sqrt(points.length));
  points.forEach((point, at) => {
    point.x += (Math.cos(at * GOLDEN_ANGLE) * gap) / 100;
    point.y += (Math.sin(at * GOLDEN_ANGLE) * gap) / 100;
  });
  for (let round = 0; round < 40; round++) {
    points.forEach((one, at) => {
      for (let later = at + 1; later < points.length; later++) {
        const other = points[later];
        const [dx, dy] = [other.x - one.x, other.y - one.y];
        if (Math.abs(dx) > 2 * gap || Math.abs(dy) > 2 * gap) continue;
        const wanted = neighbours[at].has(later) ? 1.25 * gap : gap;
        const push = Math.max(0, wanted / (Math.hypot(dx, dy) || wanted) - 1) / 4;
        one.x -= dx * push;
        one.y -= dy * push;
        other.x += dx * push;
        other.y += dy * push;
      }
    });
  }
}
