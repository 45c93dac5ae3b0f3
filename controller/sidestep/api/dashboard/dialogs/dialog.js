// A modal form, which shows why its action failed and stays open to be corrected.

import { h, rememberFocus, render } from "../core/dom.js";

/**
 * `submit(form)` does the work; without it there is only a way out, and with `required` there is
 * none. `revise(changes)` alters the options later. `closed` resolves once the dialog has gone.
 */
export function openDialog(options) {
  const keepFocus = rememberFocus(); // Whatever opened the dialog may be gone when it closes.
  const dialog = document.body.appendChild(document.createElement("dialog"));
  const closed = new Promise((resolve) => (dialog.onclose = resolve)).then(() => {
    dialog.remove();
    keepFocus();
  });

  async function onsubmit(event) {
    event.preventDefault();
    if (options.busy || !options.submit) return; // Enter submits a form that has no button, too.
    revise({ busy: true, error: null });
    try {
      await options.submit(event.target);
      dialog.close();
    } catch (error) {
      revise({ busy: false, error: error.message });
    }
  }

  function revise(changes) {
    options = { ...options, ...changes };
    const { title, body, action, submit, required, error, busy } = options;
    const leave = { type: "button", onclick: () => dialog.close() };
    dialog.ariaLabel = title;
    render(
      dialog,
      h(
        "form",
        { onsubmit, "aria-busy": String(Boolean(busy)) },
        h("h2", {}, title),
        h("div.contents", {}, body),
        error && h("p.error", { role: "alert" }, error),
        h(
          "div.actions",
          {},
          !required && h("button", leave, submit ? "Cancel" : "Close"),
          submit && h("button.primary", {}, action),
        ),
      ),
    );
  }

  revise({});
  dialog.showModal();
  return { revise, closed };
}

export function field(label, attributes) {
  return h("label", {}, label, h("input", { autocomplete: "off", ...attributes }));
}
