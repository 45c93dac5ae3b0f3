// Links, the broken and the busiest first, with a search that also finds switches.

import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { linkName, shownLinks } from "../core/links.js";
import { choose, nodeKind, state, update } from "../core/state.js";
import { choices, linkChoice, remarkCell } from "./parts.js";

const MOST_LISTED = 60;

let places = new Map();

export function linkList() {
  const wanted = state.linkSearch.trim().toLowerCase();
  const matches = (name) => name.toLowerCase().includes(wanted);
  const answers = ({ name, alias }) => wanted && (matches(name) || matches(alias ?? ""));
  const nodes = state.topology.nodes.filter(answers);
  const links = inOrder(shownLinks()).filter((link) => matches(`${linkName(link)} ${link.id}`));
  const rows = [...nodes.map(nodeChoice), ...links.map(linkChoice)];
  const search = h("input", {
    type: "search",
    placeholder: `Find a link or ${nodeKind()}`,
    "aria-label": `Find a link or ${nodeKind()}`,
    value: state.linkSearch,
    oninput: (event) => update({ linkSearch: event.target.value }),
  });
  return [
    h("div.bar", {}, h("h2", {}, "Links"), search),
    h(
      "div.scrolling.link-list",
      {},
      choices(rows.slice(0, MOST_LISTED)),
      rows.length > MOST_LISTED && h("p.empty", {}, `${count(rows.length - MOST_LISTED)} more`),
      !rows.length && h("p.empty", {}, wanted ? "Nothing matches." : "No link has been found yet."),
    ),
  ];
}

/** The rows hold still while the pointer or the focus is on them. */
function inOrder(links) {
  if (document.querySelector(".link-list:is(:hover, :focus-within)")) {
    const place = (link) => places.get(link.id) ?? places.size;
    return links.sort((one, other) => place(one) - place(other));
  }
  const urgency = (link) => (link.status === "up" ? Math.round(link.utilization * 100) : 1e9);
  links.sort((one, other) => urgency(other) - urgency(one));
  places = new Map(links.map((link, place) => [link.id, place]));
  return links;
}

function nodeChoice({ name, alias }) {
  const cells = remarkCell(alias ? `${nodeKind()} ${alias}` : nodeKind());
  return { name, onclick: () => choose("node", name), cells };
}
