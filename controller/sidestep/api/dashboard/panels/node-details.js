// A switch or router, and the links that leave it.

import { h } from "../core/dom.js";
import { searchFlows } from "../core/flows.js";
import { shownLinks } from "../core/links.js";
import { canChange, state } from "../core/state.js";
import { toggleFailure } from "../core/what-if.js";
import { addFlow } from "../dialogs/add-flow.js";
import { choices, facts, linkChoice, panelHeading, statusBadge } from "./parts.js";

export function nodeDetails(name) {
  const node = state.topology.nodes.find((known) => known.name === name);
  if (!node) return null;
  const about = facts({
    "Also called": node.alias !== node.router_id && node.alias,
    "Router id": node.router_id,
    "Node SID": node.node_sid,
    "Label depth": node.msd,
    "Datapath id": Number.isSafeInteger(node.dpid) && node.dpid,
    Forwards: node.ip_only ? "by IP destination only" : "by label",
    Position:
      node.latitude == null ? "drawn from its links" : `${node.latitude}, ${node.longitude}`,
  });
  const links = shownLinks().filter((link) => link.source === name);
  return [
    panelHeading(name, statusBadge(node.status)),
    h("div.scrolling", {}, h("div.padded", {}, about), choices(links.map(linkChoice))),
    h(
      "div.actions",
      {},
      h("button", { onclick: () => searchFlows({ search: name }) }, "Its flows"),
      h("button", { onclick: () => addFlow(name), disabled: !canChange() }, "New flow"),
      h("button", { onclick: () => toggleFailure(name) }, "Try its failure"),
    ),
  ];
}
