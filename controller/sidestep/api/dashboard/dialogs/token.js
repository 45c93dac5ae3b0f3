// Asks for the controller's bearer token.

import { hasToken, keepToken } from "../core/api.js";
import { h } from "../core/dom.js";
import { field, openDialog } from "./dialog.js";

const WHAT_A_HEADER_CAN_HOLD = "[\\x20-\\xFF]+";

export function askForToken() {
  const token = {
    name: "token",
    type: "password",
    required: true,
    pattern: WHAT_A_HEADER_CAN_HOLD,
  };
  return openDialog({
    title: "This controller needs its token",
    body: [
      h(
        "p.quiet",
        {},
        "It was given as SIDESTEP_TOKEN or in --token-file. Only this tab keeps it.",
      ),
      field("Token", token),
    ],
    error: hasToken() && "The controller refused that token.",
    action: "Connect",
    required: true,
    submit: (form) => keepToken(form.elements.token.value.trim()),
  }).closed;
}
