// Tries failures and growth on the controller's copy of the network.

import { call } from "./api.js";
import { cableOf } from "./links.js";
import { state, update, watch } from "./state.js";

const NOTHING_WRONG = { fail: [], scale: 1, prediction: null, ranking: null };

// The controller stops ranking when its asker hangs up.
let asking = new AbortController();
watch(["whatIf"], () => state.whatIf || asking.abort());

/** Changes `fail` or `scale` and predicts afresh. With `rank`, also ranks each cable's failure. */
export async function predict(changes = {}, rank = false) {
  const question = { ...(state.whatIf ?? NOTHING_WRONG), ...changes, error: null };
  const waiting = { ...question, busy: true };
  update({ whatIf: waiting, chosen: null, flow: null });
  asking.abort();
  asking = new AbortController();
  const { fail, scale } = question;
  const answer = await call("POST", "what-if", { fail, scale, rank }, asking.signal).then(
    (prediction) => ({ prediction, ...(rank && { ranking: prediction.ranking }) }),
    (error) => ({ prediction: null, error: error.message }),
  );
  if (state.whatIf === waiting) update({ whatIf: { ...question, ...answer, busy: false } });
}

/** Fails a node or a link's cable, or mends it. */
export function toggleFailure(name) {
  const same = cableOf(name)?.map((link) => link.id) ?? [name];
  const before = state.whatIf?.fail ?? [];
  const others = before.filter((failed) => !same.includes(failed));
  predict({ fail: others.length < before.length ? others : [...before, name], ranking: null });
}
