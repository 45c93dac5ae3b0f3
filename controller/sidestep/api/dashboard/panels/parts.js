// Pieces that several panels show.

import { h } from "../core/dom.js";
import { percent } from "../core/format.js";
import { bandOf, describeLoad, linkName } from "../core/links.js";
import { choose, chooseNothing } from "../core/state.js";

export const statusBadge = (status) => h("span.badge", { "data-status": status }, status);

export function panelHeading(title, ...remarks) {
  return h(
    "div.bar",
    {},
    h("h2", { title }, title),
    remarks,
    h("button.icon.close", { onclick: chooseNothing, "aria-label": "Close" }, "×"),
  );
}

/** Facts without a value are left out. */
export function facts(values) {
  const given = Object.entries(values).filter(([, value]) => value);
  return h(
    "dl.facts",
    {},
    given.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );
}

export function meter(utilization) {
  return h(
    "svg.meter",
    { "data-band": bandOf(utilization), "aria-hidden": "true" },
    h("rect.track", { width: "100%", height: "100%" }),
    h("rect", { width: percent(Math.min(1, utilization)), height: "100%" }),
  );
}

export function peakChange(before, after) {
  const figure = (label, peak) =>
    h("div", {}, h("small", {}, label), h("strong.headline", {}, percent(peak)), meter(peak));
  return h("div.change", {}, figure("Peak before", before), figure("Peak after", after));
}

/** Each row is {name, onclick, tip, cells}. Its button lets the keyboard reach it. */
export function choices(rows) {
  const row = ({ name, onclick, tip, cells }) => {
    const first = h("td", {}, h("button.plain", {}, name));
    return h("tr", { key: name, onclick, "data-tip": tip }, first, cells);
  };
  return h("table.choices", {}, h("tbody", {}, rows.map(row)));
}

export const loadCells = (utilization) => [
  h("td.gauge", {}, meter(utilization)),
  h("td.percent", {}, percent(utilization)),
];

export const remarkCell = (content) => h("td.remark", { colspan: 2 }, content);

export function linkChoice(link) {
  return {
    name: linkName(link),
    onclick: () => choose("link", link.id),
    tip: `${linkName(link)}\n${describeLoad(link)}`,
    cells:
      link.condition === "up"
        ? loadCells(link.utilization)
        : remarkCell(statusBadge(link.condition)),
  };
}
