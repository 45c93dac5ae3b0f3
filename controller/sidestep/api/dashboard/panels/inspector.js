// The side panel. It shows whatever is chosen, and otherwise the list of links.

import { byId, h, render } from "../core/dom.js";
import { NETWORK_KEYS } from "../core/links.js";
import { state, watch } from "../core/state.js";
import { flowDetails } from "./flow-details.js";
import { linkDetails } from "./link-details.js";
import { linkList } from "./link-list.js";
import { nodeDetails } from "./node-details.js";
import { whatIfDetails } from "./what-if-details.js";

const DETAILS = { flow: flowDetails, link: linkDetails, node: nodeDetails };

export function showInspector() {
  const inspector = byId("inspector");
  watch([...NETWORK_KEYS, "chosen", "flow", "linkSearch", "connection", "health"], () => {
    const { chosen, whatIf } = state;
    const details = whatIf ? whatIfDetails() : chosen && DETAILS[chosen.kind](chosen.id);
    const key = whatIf ? "what-if" : details && `${chosen.kind} ${chosen.id}`;
    render(inspector, h("div.panel", { key }, details ?? linkList()));
  });
}
