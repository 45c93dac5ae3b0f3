// Keeps one page of the flow table, and the chosen flow, up to date. The controller does the
// searching and paging, so the page costs the same with ten thousand flows as with ten.

import { call } from "./api.js";
import { keepLoading } from "./polling.js";
import { chooseNothing, state, update } from "./state.js";

export const PAGE_SIZE = 50;
export const LOWEST_PRIORITY = 7;

export const flowPath = (id) => `flows/${encodeURIComponent(id)}`;

/** Whether a hop of a trace pushes, pops or swaps a label. */
export const changesLabels = (hop) => String(hop.labels) !== String(hop.labels_in);

export function followFlows() {
  keepLoading(["flowQuery"], loadPage);
  keepLoading(["chosen"], loadChosen);
}

export function searchFlows(terms) {
  update({ flowQuery: { ...state.flowQuery, offset: 0, ...terms } });
}

async function loadPage() {
  const query = state.flowQuery;
  const terms = new URLSearchParams({ ...query, limit: PAGE_SIZE });
  if (!query.status) terms.delete("status");
  const page = await call("GET", `flows?${terms}`);
  if (query !== state.flowQuery) return;
  if (query.offset && !page.flows.length) {
    searchFlows({ offset: Math.max(0, Math.ceil(page.total / PAGE_SIZE) - 1) * PAGE_SIZE });
  } else {
    update({ flowPage: { ...page, offset: query.offset } });
  }
}

async function loadChosen() {
  const { chosen } = state;
  if (chosen?.kind !== "flow") return;
  const path = flowPath(chosen.id);
  try {
    const [flow, { hops }] = await Promise.all([call("GET", path), call("GET", `${path}/trace`)]);
    if (chosen === state.chosen) update({ flow: { ...flow, hops } });
  } catch (error) {
    if (error.status !== 404) throw error;
    if (chosen === state.chosen) chooseNothing();
  }
}
