// Drains a cable or puts it back. It asks first only if that would strand a flow.

import { call } from "../core/api.js";
import { h } from "../core/dom.js";
import { openDialog } from "./dialog.js";

export async function setDrain({ id }, drain) {
  const send = (force) => call("PATCH", `links/${encodeURIComponent(id)}`, { drain, force });
  try {
    await send(false);
  } catch ({ status, message }) {
    if (status !== 409) return openDialog({ title: `${id} is unchanged`, error: message });
    // The refusal ends with advice for programs, whose place the button takes.
    const harm = message.replace(/; send "force".*/, ".").replace(/^this/, "This");
    openDialog({
      title: `Drain ${id}?`,
      body: h("p", {}, harm),
      action: "Drain anyway",
      submit: () => send(true),
    });
  }
}
