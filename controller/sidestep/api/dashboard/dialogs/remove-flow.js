// Removes a flow, after asking.

import { call } from "../core/api.js";
import { h } from "../core/dom.js";
import { flowPath } from "../core/flows.js";
import { chooseNothing } from "../core/state.js";
import { openDialog } from "./dialog.js";

export function removeFlow({ id, source, destination }) {
  openDialog({
    title: `Remove flow ${id}?`,
    body: h(
      "p",
      {},
      `Its packets, from ${source} to ${destination}, go back to the shortest path.`,
    ),
    action: "Remove",
    submit() {
      chooseNothing();
      return call("DELETE", flowPath(id));
    },
  });
}
