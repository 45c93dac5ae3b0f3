// Moves the camera by mouse, touch, buttons and keys.

import { byId } from "../core/dom.js";

const ZOOM_STEP = 1.5;
const PAN_STEP = 60;
const LEAST_DRAG = 4;

export function followGestures(svg, camera) {
  const zoomIn = () => camera.zoom(ZOOM_STEP);
  const zoomOut = () => camera.zoom(1 / ZOOM_STEP);
  const keys = {
    "+": zoomIn,
    "=": zoomIn,
    "-": zoomOut,
    0: () => camera.fit(),
    ArrowLeft: () => camera.pan(PAN_STEP, 0),
    ArrowRight: () => camera.pan(-PAN_STEP, 0),
    ArrowUp: () => camera.pan(0, PAN_STEP),
    ArrowDown: () => camera.pan(0, -PAN_STEP),
  };
  byId("zoom-in").onclick = zoomIn;
  byId("zoom-out").onclick = zoomOut;
  byId("zoom-fit").onclick = keys[0];
  svg.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
  svg.onwheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    camera.zoom(Math.exp(-pixels / 400), fromMiddle(svg, event));
  };
  followPointers(svg, camera);
}

/** One pointer drags and two pinch. */
function followPointers(svg, camera) {
  const pointers = new Map();
  const distance = (one, other) => Math.hypot(one.x - other.x, one.y - other.y);
  svg.onpointerdown = (event) => {
    if (event.button === 0) pointers.set(event.pointerId, fromMiddle(svg, event));
  };
  for (const kind of ["pointerup", "pointercancel"]) {
    addEventListener(kind, (event) => pointers.delete(event.pointerId));
  }
  svg.onpointermove = (event) => {
    const [before, now] = [pointers.get(event.pointerId), fromMiddle(svg, event)];
    if (!before) return;
    if (!svg.hasPointerCapture(event.pointerId) && distance(before, now) < LEAST_DRAG) return;
    // Once captured, the pointer's release is no click on whatever lies under it.
    svg.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, now);
    const other = [...pointers.values()].find((point) => point !== now);
    if (other) camera.zoom(distance(now, other) / distance(before, other) || 1, other);
    else camera.pan(now.x - before.x, now.y - before.y);
  };
}

function fromMiddle(svg, { clientX, clientY }) {
  const { x, y, width, height } = svg.getBoundingClientRect();
  return { x: clientX - x - width / 2, y: clientY - y - height / 2 };
}
