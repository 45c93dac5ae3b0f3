// The failures being tried, and what the controller predicts of them.

import { h } from "../core/dom.js";
import { count, counted, percent, routeText } from "../core/format.js";
import { choose, onRouters, state } from "../core/state.js";
import { predict, toggleFailure } from "../core/what-if.js";
import { choices, loadCells, panelHeading, peakChange, remarkCell, statusBadge } from "./parts.js";

const MOST_LISTED = 50;

export function whatIfDetails() {
  const { fail, scale, prediction, ranking, error, busy } = state.whatIf;
  const rank = { onclick: () => predict({ fail: [] }, true) };
  return [
    panelHeading("What if", busy && h("span.quiet", {}, "predicting…")),
    h(
      "div.scrolling",
      {},
      h(
        "div.padded",
        {},
        h("div.chips", {}, failures(fail)),
        error && h("p.error", { role: "alert" }, error),
        prediction && outcome(prediction),
      ),
      ranking ? worstFailures(ranking) : prediction && changedFlows(prediction.flows),
    ),
    h("div.actions", {}, scaleField(scale), h("button", rank, "Rank single failures")),
  ];
}

function failures(names) {
  const nodes = onRouters() ? "routers" : "switches";
  if (!names.length) return h("span.quiet", {}, `Click links or ${nodes} on the map to fail them.`);
  return names.map((name) =>
    h("button.small", { onclick: () => toggleFailure(name), title: "Mend it" }, `${name} fails ×`),
  );
}

function scaleField(scale) {
  const onchange = ({ target }) =>
    target.reportValidity() && predict({ scale: target.valueAsNumber / 100, ranking: null });
  const value = Math.round(scale * 100);
  const field = h("input", { type: "number", min: 0, required: true, value, onchange });
  return h("label.scale", {}, "Traffic", field, "%");
}

function outcome({ max_utilization_before, max_utilization, flows }) {
  const down = flows.filter((flow) => flow.status !== "active").length;
  const lost = h(down ? "strong.bad" : "span", {}, `${count(down)} newly without a route`);
  return [
    peakChange(max_utilization_before, max_utilization),
    h("p", {}, `${counted(flows.length - down, "flow")} moved, `, lost),
  ];
}

function changedFlows(flows) {
  const works = (flow) => flow.status === "active";
  const downFirst = flows.toSorted((one, other) => works(one) - works(other));
  return choices(
    downFirst.slice(0, MOST_LISTED).map((flow) => ({
      name: `${flow.id}: ${flow.source} → ${flow.destination}`,
      onclick: () => choose("flow", flow.id),
      tip: flow.reason ?? flow.routes.map(routeText).join("\n"),
      cells: remarkCell(statusBadge(works(flow) ? "moved" : flow.status)),
    })),
  );
}

function worstFailures(ranking) {
  const rows = ranking.slice(0, MOST_LISTED).map(({ fail, max_utilization, moved, down }) => ({
    name: fail.join(", "),
    onclick: () => predict({ fail }),
    tip: `Peak ${percent(max_utilization)}\n${counted(moved, "flow")} moved, ${count(down)} down`,
    cells: down
      ? remarkCell(h("span.badge", { "data-status": "down" }, `${count(down)} down`))
      : loadCells(max_utilization),
  }));
  return [h("h3.padded", {}, "Single failures, worst first"), choices(rows)];
}
