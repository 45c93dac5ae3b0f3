// Keeps one page of the flow table, and the chosen flow, up to date. The controller does the
// searching and paging, so the page costs the same with ten thousand flows as with ten.

import { ApiError, call } from "./api.js";
import { chooseNothing, state, update, watch } from "./state.js";

export const PAGE_SIZE = 50;

// A flow's measured rate changes without an event.
const REFRESH_MS = 2000;
const LEAST_PAUSE_MS = 200;

export const flowPath = (id) => `flows/${encodeURIComponent(id)}`;

export function followFlows() {
  keepLoading(["flowQuery"], loadPage);
  keepLoading(["chosen"], loadChosen);
}

export function searchFlows(terms) {
  update({ flowQuery: { ...state.flowQuery, offset: 0, ...terms } });
}

/** One request at a time, however fast the changes come. */
async function keepLoading(keys, load) {
  let wake = () => {};
  watch(["connection", "flowNews", ...keys], () => wake());
  for (;;) {
    const due = new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, REFRESH_MS);
    });
    if (state.connection === "live" && !document.hidden) await load().catch(leaveToTheStream);
    await new Promise((resolve) => setTimeout(resolve, LEAST_PAUSE_MS));
    await due;
  }
}

/** The event stream notices a controller that is gone or wants a token, and says so. */
function leaveToTheStream(error) {
  if (!(error instanceof ApiError)) reportError(error);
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
