// Shows the `data-tip` of whatever the pointer is on, and keeps it current.

import { byId } from "../core/dom.js";

const OFFSET = 14;

export function showTooltips() {
  const tooltip = byId("tooltip");
  let pointer = null;
  const renew = () => {
    const under = pointer && document.elementFromPoint(pointer.x, pointer.y);
    const text = under?.closest("[data-tip]")?.dataset.tip;
    tooltip.hidden = !text;
    if (!text) return;
    tooltip.textContent = text;
    const beside = (at, size, room) =>
      at + OFFSET + size < room ? at + OFFSET : at - OFFSET - size;
    const x = beside(pointer.x, tooltip.offsetWidth, innerWidth);
    const y = beside(pointer.y, tooltip.offsetHeight, innerHeight);
    tooltip.style.translate = `${Math.max(0, x)}px ${y}px`;
  };
  for (const kind of ["pointermove", "pointerdown", "pointerleave"]) {
    document.body.addEventListener(kind, (event) => {
      pointer = kind === "pointermove" && !event.buttons ? { x: event.x, y: event.y } : null;
      renew();
    });
  }
  setInterval(renew, 500);
}
