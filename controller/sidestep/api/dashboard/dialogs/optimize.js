// Shows what optimising would gain, and does it if asked.

import { call } from "../core/api.js";
import { h } from "../core/dom.js";
import { counted, percent } from "../core/format.js";
import { peakChange } from "../panels/parts.js";
import { openDialog } from "./dialog.js";

const MOST_LISTED = 50;

export async function optimize() {
  const dialog = openDialog({
    title: "Optimise",
    body: h("p.quiet", {}, "Looking for better routes…"),
  });
  try {
    const proposal = await call("POST", "optimize", { dry_run: true });
    const action = `Move ${counted(proposal.moves.length, "flow")}`;
    dialog.revise({ body: describe(proposal), action, submit: proposal.moves.length > 0 && apply });
  } catch (error) {
    dialog.revise({ body: null, error: error.message });
  }
}

/** The controller searches again, so what it did can differ from what it proposed. */
async function apply() {
  const done = await call("POST", "optimize", {});
  openDialog({ title: `Moved ${counted(done.moves.length, "flow")}`, body: describe(done) });
}

function describe({ max_utilization_before, max_utilization, lower_bound, moves }) {
  const paths = (routes) => routes.map((route) => route.path.join(" › ")).join("; ");
  const move = ({ id, before, after }) =>
    h("li", {}, h("strong", {}, id), h("div", {}, h("del", {}, paths(before)), paths(after)));
  return [
    moves.length
      ? peakChange(max_utilization_before, max_utilization)
      : h("p", {}, `No move was found that lowers the peak of ${percent(max_utilization)}.`),
    lower_bound > 0 && h("p.quiet", {}, `No routing has a peak below ${percent(lower_bound)}.`),
    h("ul.moves", {}, moves.slice(0, MOST_LISTED).map(move)),
    moves.length > MOST_LISTED && h("p.quiet", {}, `The first ${MOST_LISTED} moves are shown.`),
  ];
}
