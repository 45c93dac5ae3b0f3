// What the map's colours and signs mean, and a notice when it is empty or shows a prediction.

import { byId, h, render } from "../core/dom.js";
import { BAND_STARTS, NETWORK_KEYS, shownLinks } from "../core/links.js";
import { chooseNothing, onRouters, state, watch } from "../core/state.js";
import { drawSign } from "./arrows.js";

const MIDDLE = { x: 8, y: 8 };
const SIGNS = {
  down: drawSign("down", MIDDLE, 5),
  drained: drawSign("drained", MIDDLE, 5),
  stale: h("g.link", { "data-condition": "stale", "data-band": 2 }, [
    h("path.shaft", { d: "M0 8H16", "stroke-width": 4 }),
  ]),
  "IP only": h("g.switch", {}, h("rect.body", { x: 3, y: 3, width: 10, height: 10 })),
  "segment end": h("circle.segment-end", { cx: 8, cy: 8, r: 5 }),
};

export function showLegend() {
  render(byId("matrix-legend"), bands());
  watch([...NETWORK_KEYS, "flow"], () => render(byId("legend"), bands(), signsInUse()));
  watch(["topology", "health", "whatIf"], () => render(byId("map-notice"), notice()));
}

function bands() {
  const ranges = BAND_STARTS.map((start, at) =>
    BAND_STARTS[at + 1] ? `${start}–${BAND_STARTS[at + 1] - 1}` : `${start}%+`,
  );
  return ["idle", ...ranges].map((text, band) =>
    h("span", {}, h("i.swatch", { "data-band": band }), text),
  );
}

function signsInUse() {
  const used = new Set(shownLinks().map((link) => link.condition));
  if (state.topology.nodes.some((node) => node.ip_only)) used.add("IP only");
  if (state.flow?.routes.length) used.add("segment end");
  return Object.entries(SIGNS).map(
    ([text, sign]) =>
      used.has(text) && h("span", {}, h("svg", { width: 16, height: 16 }, sign), text),
  );
}

function notice() {
  if (state.whatIf) {
    return h(
      "p.prediction",
      {},
      "A prediction: the network is untouched",
      h("button.small", { onclick: chooseNothing }, "Back to live"),
    );
  }
  if (!state.health || state.topology.nodes.length) return null;
  if (onRouters()) {
    const cure = "The routers appear here once the --ted command prints their TE database.";
    return h("div.empty", {}, h("strong", {}, "There is no topology yet"), h("p", {}, cure));
  }
  return h(
    "div.empty",
    {},
    h("strong", {}, "No switch has connected yet"),
    h("p", {}, "Point OpenFlow 1.3 switches at this controller, and they appear here:"),
    h("code", {}, "ovs-vsctl set-controller BRIDGE tcp:HOST:6653"),
    h("p", {}, "Or start an emulated network:"),
    h("code", {}, "sidestep lab abilene --controller HOST:6653"),
  );
}
