// The page's header: the network in a few figures, the connection, and the main actions.

import { byId, h, render } from "../core/dom.js";
import { count } from "../core/format.js";
import { canChange, onRouters, state, watch } from "../core/state.js";
import { predict } from "../core/what-if.js";
import { addFlow } from "../dialogs/add-flow.js";
import { optimize } from "../dialogs/optimize.js";

const CONNECTIONS = { connecting: "Connecting", live: "Live", lost: "Offline", locked: "Locked" };

export function showSummary() {
  watch(["connection", "health", "settings", "topology"], () => {
    const { connection, health, settings, topology } = state;
    const empty = !topology.nodes.length;
    const readOnly = empty || !canChange();
    document.title = topology.name ? `${topology.name} · Sidestep` : "Sidestep";
    document.body.dataset.connection = connection;
    render(
      byId("summary"),
      h("span.network", {}, topology.name),
      h("dl", {}, health && settings && figures(health, settings, topology)),
      h("span.connection", { "data-tip": health && `Sidestep ${health.version}` }, status()),
      h(
        "button",
        { onclick: () => predict(), disabled: empty || connection !== "live" },
        "What if",
      ),
      h("button", { onclick: optimize, disabled: readOnly }, "Optimise"),
      h("button.primary", { onclick: () => addFlow(), disabled: readOnly }, "Add flow"),
    );
  });
}

function status() {
  const { connection, health } = state;
  return connection === "live" && health?.role === "standby" ? "Standby" : CONNECTIONS[connection];
}

function figures(health, settings, { nodes, links }) {
  const figure = (name, value) => h("div", {}, h("dt", {}, name), h("dd", {}, value));
  const outOf = (up, all) =>
    up < all ? h("span.bad", {}, `${count(up)} of ${count(all)}`) : count(up);
  const nodesUp = onRouters() ? nodes.filter((x) => x.status === "up").length : health.switches;
  return [
    figure(onRouters() ? "Routers" : "Switches", outOf(nodesUp, nodes.length)),
    // A router needs a session only if policies start there, so a missing one is no fault.
    onRouters() && figure("PCEP sessions", count(health.switches)),
    figure("Links", outOf(health.links, links.length)),
    figure("Flows", count(health.flows)),
    figure("Algorithm", settings.algorithm),
  ];
}
