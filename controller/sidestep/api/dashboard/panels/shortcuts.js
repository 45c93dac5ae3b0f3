// Keys that work anywhere on the page. The map has its own.

import { byId } from "../core/dom.js";
import { chooseNothing } from "../core/state.js";

export function listenForShortcuts() {
  addEventListener("keydown", (event) => {
    const { key, target } = event;
    if (event.ctrlKey || event.metaKey || event.altKey || target.closest("dialog")) return;
    const typing = target.matches("input, select");
    if (key === "Escape" && !(target.type === "search" && target.value)) {
      chooseNothing();
    } else if (key === "/" && !typing) {
      event.preventDefault();
      byId("flow-search").focus();
    } else if ((key === "ArrowDown" || key === "ArrowUp") && target.closest("tr")) {
      event.preventDefault();
      const row = target.closest("tr");
      const next = key === "ArrowDown" ? row.nextElementSibling : row.previousElementSibling;
      next?.querySelector("button")?.focus();
    }
  });
}
