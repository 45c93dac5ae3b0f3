// Requests a flow, and chooses it once the network has confirmed it.

import { call } from "../core/api.js";
import { h } from "../core/dom.js";
import { LOWEST_PRIORITY } from "../core/flows.js";
import { choose, nodeKind, onRouters, state } from "../core/state.js";
import { field, openDialog } from "./dialog.js";

const PROTOCOLS = ["tcp", "udp", "icmp"];
const SEPARATORS = [";", "›", ">", ","];

export function addFlow(source = "") {
  const offered = { hosts: [], algorithms: [] };
  const dialog = openDialog({ title: "Add a flow", body: fields(), action: "Add", submit });
  offer("hosts");

  async function offer(subject) {
    try {
      Object.assign(offered, await call("GET", subject));
      dialog.revise({ body: fields() });
    } catch (error) {
      dialog.revise({ error: error.message });
    }
  }

  function fields() {
    const placeholder = onRouters() ? "Router's name or id" : "Host, address, prefix or switch";
    const end = { list: "ends", required: true, placeholder };
    const color = { type: "number", min: 1, placeholder: "A free one" };
    const rate = { type: "number", min: 0, step: "any", required: true };
    return [
      h(
        "div.fields",
        {},
        field("Source", { name: "source", value: source, ...end }),
        field("Destination", { name: "destination", ...end }),
        field("Rate, Mb/s", { name: "rate_mbps", ...rate }),
        field("Id", { name: "id", placeholder: "Optional" }),
        onRouters() && field("Colour", { name: "color", ...color }),
      ),
      h(
        "datalist",
        { id: "ends" },
        state.topology.nodes.map((node) => h("option", { value: node.name }, nodeKind())),
        offered.hosts.map((x) => h("option", { value: x.name }, `${x.address} on ${x.switch}`)),
      ),
      // Listing the algorithms makes the controller load them all, so it waits until it is wanted.
      h(
        "details",
        { ontoggle: () => offered.algorithms.length || offer("algorithms") },
        h("summary", {}, "More options"),
        moreFields(offered.algorithms.map((algorithm) => algorithm.name)),
      ),
    ];
  }
}

function moreFields(algorithms) {
  const port = { type: "number", min: 1, max: 65535, placeholder: "Any" };
  const list = (placeholder) => ({ placeholder, "data-list": "", title: "Separate them by ;" });
  const limit = { type: "number", min: 1, placeholder: state.settings.max_segments };
  const priority = { type: "number", min: 0, max: LOWEST_PRIORITY };
  const ofSwitches = (...fields) => !onRouters() && fields;
  return h(
    "div.fields",
    {},
    ofSwitches(menu("Protocol", "protocol", "Any", PROTOCOLS)),
    menu("Algorithm", "algorithm", `Default (${state.settings.algorithm})`, algorithms),
    ofSwitches(
      field("Source port", { name: "source_port", ...port }),
      field("Destination port", { name: "destination_port", ...port }),
    ),
    field("Most segments", { name: "max_segments", ...limit }),
    field("Most delay, ms", { name: "max_delay_ms", type: "number", min: 0, step: "any" }),
    field("Via", { name: "via", ...list("Nodes or links, in order") }),
    field("Avoid", { name: "exclude", ...list("Nodes or links") }),
    field("Required tags", { name: "require_tags", ...list("None") }),
    field("Avoided tags", { name: "avoid_tags", ...list("None") }),
    field("Disjoint group", { name: "disjoint_group", placeholder: "None" }),
    menu("Disjoint by", "disjoint_by", "link", ["node", "risk"]),
    field("Exact route", { name: "routes", ...list("All its nodes") }),
    field("Priority", { name: "priority", ...priority, placeholder: `${LOWEST_PRIORITY}, lowest` }),
    ofSwitches(
      field("Replies take the same path", { name: "symmetric", type: "checkbox" }),
      field("Hold it to its rate", { name: "police", type: "checkbox" }),
    ),
  );
}

function menu(label, name, blank, values) {
  const options = values.map((value) => h("option", {}, value));
  return h("label", {}, label, h("select", { name }, h("option", { value: "" }, blank), options));
}

/** Only one kind of separator counts, since names may contain the others. */
function namesIn(text) {
  const names = text.split(SEPARATORS.find((separator) => text.includes(separator)) ?? ";");
  return names.map((name) => name.trim()).filter(Boolean);
}

async function submit(form) {
  const request = {};
  for (const { name, type, value, checked, dataset } of form.querySelectorAll("[name]")) {
    if (type === "checkbox") request[name] = checked;
    else if (!value.trim()) continue;
    else if ("list" in dataset) request[name] = namesIn(value);
    else request[name] = type === "number" ? Number(value) : value.trim();
  }
  if (request.routes) request.routes = [{ path: request.routes }];
  const flow = await call("POST", "flows", request);
  choose("flow", flow.id);
}
