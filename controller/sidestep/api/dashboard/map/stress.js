// Places the nodes that have no coordinates, so that distance on the page follows distance in hops.
// This is stress minimisation by stochastic gradient descent, with the located nodes held still.

const ROUNDS = 40;
const LAST_STEP = 0.05;
const MOST_PAIRS = 60_000;

/** `known` has a point or null for each node. Returns a point for each. */
export function placeByLinks(known, neighbours) {
  if (known.every(Boolean)) return known;
  const random = seededRandom();
  const hops = neighbours.map((_, start) => hopsFrom(start, neighbours));
  const unit = lengthOfAHop(known, hops);
  const anchor = known.find(Boolean) ?? { x: 0, y: 0 };
  const points = known.map(
    (point) => point ?? { x: anchor.x + random() * unit, y: anchor.y + random() * unit },
  );
  const pairs = pairsToAdjust(known, hops, random);
  const firstStep = pairs.reduce((most, pair) => Math.max(most, pair.hops), 1) ** 2;
  for (let round = 0; round < ROUNDS; round++) {
    const step = firstStep * (LAST_STEP / firstStep) ** (round / (ROUNDS - 1));
    shuffle(pairs, random);
    for (const pair of pairs) adjust(pair, points, known, unit, step);
  }
  return known.some(Boolean) ? points : layFlat(points);
}

function adjust({ one, other, hops }, points, known, unit, step) {
  const [from, to] = [points[one], points[other]];
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const distance = Math.sqrt(dx * dx + dy * dy) || unit;
  let excess = distance - hops * unit;
  // Geography does not follow hops, so a located node that is no neighbour only keeps its room.
  if (hops > 1 && (known[one] || known[other])) excess = Math.min(0, distance - unit);
  const move = (Math.min(1, step / hops ** 2) * excess) / distance / 2;
  if (!known[one]) points[one] = { x: from.x + dx * move, y: from.y + dy * move };
  if (!known[other]) points[other] = { x: to.x - dx * move, y: to.y - dy * move };
}

/** A large network keeps its near pairs and a sample of the rest. */
function pairsToAdjust(known, hops, random) {
  const share = MOST_PAIRS / (known.length ** 2 / 2);
  const betweenParts = Math.max(2, ...hops.map((row) => Math.max(...row) / 2 + 1));
  const pairs = [];
  hops.forEach((row, one) => {
    for (let other = 0; other < one; other++) {
      const near = row[other] === 1 || row[other] === 2;
      if ((known[one] && known[other]) || !(near || random() < share)) continue;
      pairs.push({ one, other, hops: row[other] < 0 ? betweenParts : row[other] });
    }
  });
  return pairs;
}

/** -1 where there is no path. */
function hopsFrom(start, neighbours) {
  const hops = neighbours.map(() => -1);
  hops[start] = 0;
  const queue = [start];
  for (const node of queue) {
    for (const next of neighbours[node]) {
      if (hops[next] < 0) {
        hops[next] = hops[node] + 1;
        queue.push(next);
      }
    }
  }
  return hops;
}

/** The median, over pairs of located nodes. */
function lengthOfAHop(known, hops) {
  const lengths = [];
  known.forEach((from, one) => {
    known.slice(0, from ? one : 0).forEach((to, other) => {
      const length = to && Math.hypot(to.x - from.x, to.y - from.y) / Math.abs(hops[one][other]);
      if (length) lengths.push(length);
    });
  });
  return Float64Array.from(lengths).sort()[lengths.length >> 1] ?? 1;
}

/** Turns the drawing so that its long axis is horizontal, with the first node on the left. */
function layFlat(points) {
  const mean = (of) => points.reduce((sum, point) => sum + of(point), 0) / points.length;
  const [middleX, middleY] = [mean((p) => p.x), mean((p) => p.y)];
  const spread = mean((p) => (p.x - middleX) ** 2 - (p.y - middleY) ** 2);
  const slant = 2 * mean((p) => (p.x - middleX) * (p.y - middleY));
  const extent = mean((p) => (p.x - middleX) ** 2 + (p.y - middleY) ** 2);
  // A round drawing has no long axis.
  const angle =
    Math.hypot(spread, slant) > extent / 10
      ? Math.atan2(slant, spread) / 2
      : Math.atan2(points[0].y - middleY, points[0].x - middleX);
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const turned = points.map(({ x, y }) => ({
    x: (x - middleX) * cos + (y - middleY) * sin,
    y: (y - middleY) * cos - (x - middleX) * sin,
  }));
  return turned[0].x > 0 ? turned.map(({ x, y }) => ({ x: -x, y })) : turned;
}

function shuffle(items, random) {
  for (let at = items.length - 1; at > 0; at--) {
    const other = Math.floor(random() * (at + 1));
    [items[at], items[other]] = [items[other], items[at]];
  }
}

function seededRandom() {
  let seed = 1;
  return () => (seed = (seed * 48271) % 2147483647) / 2147483647;
}
