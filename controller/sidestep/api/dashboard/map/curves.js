// The line of each link on the screen. A cable's two directions share one; parallel cables bow.

import { cablesOf } from "../core/links.js";

const BOW_SPACING = 34;

/** A Curve for each link, by id. `at` has each node's point. */
export function curvesOf(links, at) {
  const bundles = new Map();
  for (const cable of cablesOf(links)) {
    const ends = JSON.stringify([cable[0].source, cable[0].destination].sort());
    bundles.set(ends, [...(bundles.get(ends) ?? []), cable]);
  }
  const curves = new Map();
  for (const bundle of bundles.values()) {
    bundle.forEach((cable, place) => {
      for (const { id, source, destination } of cable) {
        const lane = (place - (bundle.length - 1) / 2) * (source < destination ? 1 : -1);
        curves.set(id, new Curve(at.get(source), at.get(destination), lane, bundle.length));
      }
    });
  }
  return curves;
}

export const xy = ({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`;

class Curve {
  constructor(start, end, lane, lanes) {
    this.start = start;
    this.end = end;
    this.length = Math.hypot(end.x - start.x, end.y - start.y) || 1;
    this.heading = { x: (end.x - start.x) / this.length, y: (end.y - start.y) / this.length };
    this.bow = lane * Math.min(BOW_SPACING, (0.7 * this.length) / lanes);
  }

  /** The point at this share of the way, moved `aside` pixels to the right of the traffic. */
  point(share, aside = 0) {
    const { start, heading, length, bow } = this;
    const right = aside + 4 * bow * share * (1 - share);
    return {
      x: start.x + heading.x * length * share - heading.y * right,
      y: start.y + heading.y * length * share + heading.x * right,
    };
  }

  /** The path command that goes on from the start, for this share of the way. */
  upTo(share) {
    return `Q${xy(this.point(share / 2, this.bow * share ** 2))} ${xy(this.point(share))}`;
  }

  /** A triangle with its tip at this share of the way. */
  arrowhead(share, length, width) {
    const base = share - length / this.length;
    const corners = [this.point(share), this.point(base, width / 2), this.point(base, -width / 2)];
    return `M${corners.map(xy).join("L")}Z`;
  }
}
