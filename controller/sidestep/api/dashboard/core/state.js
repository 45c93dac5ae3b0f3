// All that the page knows. Values are replaced, never changed, and watchers run once a frame.

export const state = {
  /** "connecting", "live", "lost" or "locked" (it wants a token). */
  connection: "connecting",
  health: null,
  settings: null,
  topology: { name: "", nodes: [], links: [] },
  utilization: null,
  /** The peaks, as {time, max_utilization}, by this browser's clock. */
  history: [],
  /** {changed, removed}. It wakes whatever loads flows. */
  lastFlowEvent: null,
  flowQuery: { search: "", status: "", offset: 0 },
  flowPage: null,
  linkSearch: "",
  /** Which matrix is shown: "links" or "traffic". */
  matrix: "links",
  /** {flows}, with a `problem` if it cannot be measured. */
  traffic: null,
  /** {kind: "flow" | "link" | "node", id}, with `onMap` if that is where it was clicked. */
  chosen: null,
  /** The chosen flow, with the `hops` of its trace. */
  flow: null,
  /** While failures are being tried: {fail, scale, prediction, ranking, error, busy}. */
  whatIf: null,
};

const watchers = [];
let changed = new Set();

export function update(changes) {
  if (!changed.size) requestAnimationFrame(notify);
  Object.assign(state, changes);
  for (const key in changes) changed.add(key);
}

/** Calls `react` now, and after each change of one of these keys. */
export function watch(keys, react) {
  watchers.push({ keys, react });
  react();
}

export const isChosen = (kind, id) => state.chosen?.kind === kind && state.chosen.id === id;

export function choose(kind, id, onMap = false) {
  if (!isChosen(kind, id)) update({ chosen: { kind, id, onMap }, flow: null, whatIf: null });
}

export const chooseNothing = () => update({ chosen: null, flow: null, whatIf: null });

export const canChange = () => state.connection === "live" && state.health?.role === "leader";

/** Whether the nodes are routers, whose flows are SR policies. */
export const onRouters = () => state.health?.protocol === "pcep";

export const nodeKind = () => (onRouters() ? "router" : "switch");

function notify() {
  const keysNow = changed;
  changed = new Set();
  for (const { keys, react } of watchers) {
    if (keys.some((key) => keysNow.has(key))) react();
  }
}
