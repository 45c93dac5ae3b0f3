// The links and nodes as they are shown: live, or as predicted while a failure is tried.

import { percent, rate } from "./format.js";
import { onRouters, state } from "./state.js";

/** The keys of the state that `shownLinks` and `shownNodes` read. */
export const NETWORK_KEYS = ["topology", "utilization", "whatIf"];

/** Where each colour begins, in per cent. Below the first, a link is idle. */
export const BAND_STARTS = [1, 25, 50, 75, 90];

/** By the rounded figure, so that a colour never disagrees with the number beside it. */
export function bandOf(utilization) {
  return BAND_STARTS.filter((start) => Math.round(utilization * 100) >= start).length;
}

export function shownLinks() {
  const indexed = (links = []) => new Map(links.map((link) => [link.id, link]));
  const live = indexed(state.utilization?.links);
  const predicted = indexed(state.whatIf?.prediction?.links);
  return state.topology.links.map((link) => {
    const shown = { load_mbps: 0, utilization: 0, ...live.get(link.id), ...link };
    if (predicted.has(link.id)) Object.assign(shown, predicted.get(link.id), { stale: false });
    shown.probed_delay_ms = live.get(link.id)?.delay_ms;
    // Routers are measured only with --snmp, so there a link without any sample is no fault.
    const stale = shown.stale && !(onRouters() && shown.sample_age_s == null);
    shown.condition = shown.status === "up" && stale ? "stale" : shown.status;
    return shown;
  });
}

export function shownNodes() {
  const failed = new Set(state.whatIf?.fail);
  return state.topology.nodes.map((node) =>
    failed.has(node.name) ? { ...node, status: "down" } : node,
  );
}

/** Lists of one or two links: the directions of each cable. Ports tell parallel cables apart. */
export function cablesOf(links) {
  const cables = [];
  const unpaired = new Map();
  for (const link of links) {
    const near = [link.source, link.source_port];
    const far = [link.destination, link.destination_port];
    const waiting = unpaired.get(JSON.stringify([far, near]))?.shift();
    if (waiting) {
      waiting.push(link);
    } else {
      const key = JSON.stringify([near, far]);
      cables.push([link]);
      unpaired.set(key, [...(unpaired.get(key) ?? []), cables.at(-1)]);
    }
  }
  return cables;
}

export const cableOf = (id) =>
  cablesOf(shownLinks()).find((cable) => cable.some((link) => link.id === id));

/** "A → B", with the id too if that says more, as it does for a parallel link. */
export function linkName({ id, source, destination }) {
  const ends = `${source} → ${destination}`;
  return id === `${source}-${destination}` ? ends : `${ends} (${id})`;
}

export function describeLoad({ status, condition, utilization, load_mbps, capacity_mbps }) {
  if (status !== "up") return status;
  const load = `${percent(utilization)}: ${rate(load_mbps)} of ${rate(capacity_mbps)}`;
  return condition === "stale" ? `${load} (stale)` : load;
}
