// The searchable table of flows.

import { byId, h, render } from "../core/dom.js";
import { PAGE_SIZE, searchFlows } from "../core/flows.js";
import { count, rate, routeText } from "../core/format.js";
import { choose, isChosen, onRouters, state, watch } from "../core/state.js";
import { textWidth } from "../core/text-width.js";
import { statusBadge } from "./parts.js";

const BOLD_AS_FONT_SIZE = 14; // Bold ids of 12 px are about this wide.

export function showFlowTable() {
  const [search, status] = [byId("flow-search"), byId("flow-status")];
  search.oninput = status.onchange = () =>
    searchFlows({ search: search.value.trim(), status: status.value });
  watch(["flowQuery"], () => {
    if (search.value.trim() !== state.flowQuery.search) search.value = state.flowQuery.search;
    byId("flows").scrollTop = 0;
  });
  watch(["health"], () => {
    search.placeholder = onRouters() ? "Search id or router" : "Search id, host or switch";
  });
  watch(["flowPage", "chosen"], () => {
    const page = state.flowPage;
    render(byId("pager"), page?.total > PAGE_SIZE && pager(page));
    render(byId("flows"), page && (page.flows.length ? table(page.flows) : emptyNote()));
  });
}

function table(flows) {
  const longest = Math.max(...flows.map((flow) => textWidth(flow.id, BOLD_AS_FONT_SIZE)));
  const width = Math.round(Math.min(Math.max(longest, 30) + 22, 0.3 * byId("flows").clientWidth));
  const headings = [
    h("th", { width }, "Flow"),
    h("th.ends", {}, "From → to"),
    h("th.number", {}, "Asked"),
    !onRouters() && h("th.number.measured", {}, "Measured"),
    h("th.segments", {}, "Segments"),
    h("th", {}, "Path"),
  ];
  return h("table", {}, h("thead", {}, h("tr", {}, headings)), h("tbody", {}, flows.map(row)));
}

function row(flow) {
  const chosen = isChosen("flow", flow.id);
  const ends = `${flow.source} → ${flow.destination}`;
  const segments = Math.max(0, ...flow.routes.map((route) => route.segments.length));
  const paths = flow.routes.map(routeText);
  const fault = flow.status === "active" ? flow.late && "late" : flow.status;
  return h(
    "tr",
    { key: flow.id, "data-chosen": chosen, onclick: () => choose("flow", flow.id) },
    h("td", { title: flow.id }, h("button.plain", { "aria-pressed": String(chosen) }, flow.id)),
    h("td", { title: ends }, ends),
    h("td.number", {}, rate(flow.rate_mbps)),
    !onRouters() && h("td.number.measured", {}, rate(flow.measured_mbps)),
    h("td.segments", {}, h(segments > 1 ? "span.steered" : "span", {}, segments || "–")),
    h(
      "td.quiet",
      { title: flow.reason ?? paths.join("\n") },
      fault && statusBadge(fault),
      !flow.labelled && h("span.badge", {}, "no labels"),
      paths.length > 1 && h("span.badge", {}, onRouters() ? "ECMP" : `split in ${paths.length}`),
      flow.reason ?? paths.join("; "),
    ),
  );
}

function pager({ offset, flows, total }) {
  const turn = (pages, label, sign, disabled) => {
    const onclick = () => searchFlows({ offset: offset + pages * PAGE_SIZE });
    return h("button.icon", { onclick, disabled, "aria-label": label }, sign);
  };
  return [
    h("span.quiet", {}, `${count(offset + 1)}–${count(offset + flows.length)} of ${count(total)}`),
    turn(-1, "Previous page", "‹", offset === 0),
    turn(1, "Next page", "›", offset + flows.length >= total),
  ];
}

function emptyNote() {
  const { search, status } = state.flowQuery;
  const none = "No flow has been requested. Traffic takes the shortest paths.";
  return h("p.empty", {}, search || status ? "No flow matches." : none);
}
