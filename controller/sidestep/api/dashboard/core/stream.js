// Feeds the controller's events into the state, and reconnects for as long as the page is open.
// EventSource cannot send a token, so the stream is read with fetch.

import { call, send } from "./api.js";
import { sleep } from "./polling.js";
import { state, update } from "./state.js";

// Health comes every second. A frozen controller or a cut cable closes no connection.
const LONGEST_SILENCE_MS = 6000;
const RETRY_MS = 1000;
const HISTORY_SECONDS = 600;

export async function followController(askForToken) {
  for (;;) {
    await untilVisible();
    const failure = await listen().catch((error) => error);
    if (failure?.status === 401) {
      update({ connection: "locked" });
      await askForToken();
    } else if (!document.hidden) {
      update({ connection: "lost" });
      await sleep(RETRY_MS);
    }
  }
}

async function listen() {
  const connection = new AbortController();
  const { signal } = connection;
  const hangUp = () => connection.abort();
  // A browser opens only six connections to a server, so hidden tabs give theirs up.
  document.addEventListener("visibilitychange", hangUp, { signal });
  let watchdog = setTimeout(hangUp, LONGEST_SILENCE_MS);
  try {
    const response = await send("events", { signal });
    loadHistory().catch(hangUp);
    update({ connection: "live" });
    for await (const [kind, content] of eventsIn(response.body)) {
      apply(kind, content);
      clearTimeout(watchdog);
      watchdog = setTimeout(hangUp, LONGEST_SILENCE_MS);
    }
  } finally {
    clearTimeout(watchdog);
    hangUp();
  }
}

async function* eventsIn(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let kind;
  let unfinished = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = chunk.value.split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop();
    for (const line of lines) {
      if (line.startsWith("event: ")) kind = line.slice("event: ".length);
      if (line.startsWith("data: ")) yield [kind, JSON.parse(line.slice("data: ".length))];
    }
  }
}

function apply(kind, content) {
  if (kind === "flows") {
    const gone = state.chosen?.kind === "flow" && content.removed.includes(state.chosen.id);
    update({ lastFlowEvent: content, ...(gone && { chosen: null, flow: null }) });
  } else if (kind === "utilization") {
    const time = Date.now() / 1000;
    const recent = state.history.filter((sample) => sample.time > time - HISTORY_SECONDS);
    const history = [...recent, { time, max_utilization: content.max_utilization }];
    update({ utilization: content, history });
  } else if (["health", "settings", "topology"].includes(kind)) {
    update({ [kind]: content });
  }
}

async function loadHistory() {
  const { samples } = await call("GET", "utilization?view=history");
  // The controller's clock need not agree with ours, but its last sample is about now.
  const skew = Date.now() / 1000 - samples.at(-1)?.time;
  update({ history: samples.map((sample) => ({ ...sample, time: sample.time + skew })) });
}

async function untilVisible() {
  while (document.hidden) {
    await new Promise((wake) =>
      document.addEventListener("visibilitychange", wake, { once: true }),
    );
  }
}
