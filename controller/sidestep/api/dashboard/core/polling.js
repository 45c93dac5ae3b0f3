// Loads what changes without an event, such as measured rates.

import { ApiError } from "./api.js";
import { state, watch } from "./state.js";

const REFRESH_MS = 2000;
const LEAST_PAUSE_MS = 200;

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Calls `load` every so often, and after each change of these keys. One runs at a time. */
export async function keepLoading(keys, load) {
  let wake = () => {};
  watch(["connection", "lastFlowEvent", ...keys], () => wake());
  for (;;) {
    const due = new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, REFRESH_MS);
    });
    if (state.connection === "live" && !document.hidden) await load().catch(leaveToTheStream);
    await sleep(LEAST_PAUSE_MS);
    await due;
  }
}

/** The event stream notices a controller that is gone or wants a token, and says so. */
function leaveToTheStream(error) {
  if (!(error instanceof ApiError)) reportError(error);
}
