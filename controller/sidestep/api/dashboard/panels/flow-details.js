// The chosen flow: its terms, and each route switch by switch with the label stack.

import { h } from "../core/dom.js";
import { LOWEST_PRIORITY, changesLabels } from "../core/flows.js";
import { delay, percent, rate } from "../core/format.js";
import { canChange, onRouters, state } from "../core/state.js";
import { removeFlow } from "../dialogs/remove-flow.js";
import { facts, panelHeading, statusBadge } from "./parts.js";

const OPTIONS = ["explicit", "symmetric", "police", "reactive"];

export function flowDetails(id) {
  const { flow } = state;
  if (!flow) return panelHeading(`Flow ${id}`);
  const remove = { onclick: () => removeFlow(flow), disabled: !canChange() };
  return [
    panelHeading(
      `Flow ${id}`,
      statusBadge(flow.status),
      !flow.configured && h("button.small.danger", remove, "Remove"),
    ),
    h(
      "div.scrolling.padded",
      {},
      flow.reason && h("p.error", {}, flow.reason),
      terms(flow),
      flow.routes.map((route, number) => routeDetails(flow, route, number)),
    ),
  ];
}

function terms(flow) {
  const end = (name, port) => (port ? `${name} port ${port}` : name);
  const from = end(flow.source, flow.source_port);
  const ends = `${from} → ${end(flow.destination, flow.destination_port)}`;
  const bound = flow.max_delay_ms && `, at most ${delay(flow.max_delay_ms)} `;
  const measured = onRouters() ? "" : `, ${rate(flow.measured_mbps)} measured`;
  return facts({
    Traffic: flow.protocol ? `${ends}, ${flow.protocol.toUpperCase()}` : ends,
    Colour: flow.color,
    Policy: flow.configured && ownPolicy(flow),
    Rate: `${rate(flow.rate_mbps)} asked${measured}`,
    Granted: flow.granted_mbps != null && rate(flow.granted_mbps),
    Delay: flow.delay_ms != null && [delay(flow.delay_ms), bound, flow.late && statusBadge("late")],
    Labels: !flow.labelled && "They do not fit, so a rule at each switch keeps the route.",
    Algorithm: flow.algorithm !== state.settings?.algorithm && flow.algorithm,
    Avoids: flow.exclude.join(", "),
    Via: flow.via?.join(", "),
    "Required tags": flow.require_tags?.join(", "),
    "Avoided tags": flow.avoid_tags?.join(", "),
    Disjoint: flow.disjoint_group && `by ${flow.disjoint_by}, in ${flow.disjoint_group}`,
    Priority: flow.priority < LOWEST_PRIORITY && String(flow.priority),
    Options: OPTIONS.filter((option) => flow[option]).join(", "),
  });
}

function ownPolicy({ delegated }) {
  const control = delegated ? "delegated to Sidestep" : "not delegated";
  return `The router's own, ${control}. Remove it on the router.`;
}

function routeDetails(flow, route, number) {
  const title = flow.routes.length > 1 ? `Route ${number + 1}: ${percent(route.share)}` : "Route";
  const segments = route.segments.map(({ node, link }) => (node ? `to ${node}` : `over ${link}`));
  const byRules = !flow.labelled && !route.labels.length;
  const hops = flow.hops.filter((hop) => hop.route === number);
  return h(
    "div.route-details",
    {},
    h("h3", {}, title, h("small", {}, byRules ? "without labels" : "labels on leaving, top first")),
    h("p.quiet", {}, segments.length ? `Segments: ${segments.join(", then ")}` : "No segments"),
    h("ol.hops", {}, hops.map((hop) => hopRow(hop, byRules))),
  );
}

function hopRow(hop, byRules) {
  return h(
    "li",
    { "data-changes": changesLabels(hop) },
    h("span.hop-switch", { title: hop.switch }, hop.switch),
    h("small", {}, byRules && hop.link !== null ? "forward" : labelOperation(hop)),
    h(
      "span.labels",
      {},
      hop.labels.map((label) => h("code", {}, label)),
    ),
  );
}

function labelOperation({ labels_in: before, labels: after, link }) {
  if (link === null) return before.length ? "pop, deliver" : "deliver";
  if (!before.length) return after.length ? "push" : "plain IP";
  const popped = before.length - after.length;
  if (popped < 0 || String(before.slice(popped)) !== String(after)) {
    return onRouters() ? "swap" : "binding";
  }
  return popped ? "pop" : "";
}
