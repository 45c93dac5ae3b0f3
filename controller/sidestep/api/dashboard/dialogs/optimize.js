// Shows what optimising would gain, and does it if asked.

import { call } from "../core/api.js";
import { h } from "../core/dom.js";
import { counted, percent, routeText } from "../core/format.js";
import { onRouters, state } from "../core/state.js";
import { peakChange } from "../panels/parts.js";
import { field, openDialog } from "./dialog.js";

const MOST_LISTED = 50;

export async function optimize() {
  let goal = { survive: null, split: 0 };
  const dialog = openDialog({ title: "Optimise" });
  await propose();

  async function propose() {
    const asked = goal;
    const show = (body, rest) =>
      asked === goal && dialog.revise({ body: [options(), body], submit: null, ...rest });
    show(h("p.quiet", {}, "Looking for better routes…"), { error: null });
    try {
      const proposal = await call("POST", "optimize", { dry_run: true, ...asked });
      const action = `Move ${counted(proposal.moves.length, "flow")}`;
      show(describe(proposal), { action, submit: proposal.moves.length > 0 && apply });
    } catch (error) {
      show(null, { error: error.message });
    }
  }

  function options() {
    const onchange = ({ target: { form } }) => {
      const survive = form.elements.survive.checked ? "links" : null;
      goal = { survive, split: Number(form.elements.split?.value ?? 0) };
      propose();
    };
    const count = { type: "number", min: 0, max: 1000, placeholder: "None" };
    const canSplit = !onRouters() && !state.topology.nodes.some((node) => node.ip_only);
    return h(
      "div.fields",
      {},
      field("Plan for a cable's failure", { name: "survive", type: "checkbox", onchange }),
      canSplit && field("Most flows to split", { name: "split", ...count, onchange }),
    );
  }

  /** The controller searches again, so what it did can differ from what it proposed. */
  async function apply() {
    const done = await call("POST", "optimize", goal);
    openDialog({ title: `Moved ${counted(done.moves.length, "flow")}`, body: describe(done) });
  }
}

function describe({ max_utilization_before, max_utilization, lower_bound, moves, ...failures }) {
  const { worst_utilization_before: was, worst_utilization: worst } = failures;
  const peak = worst > 0 ? "a worst peak" : "a peak";
  const paths = (routes) => routes.map(routeText).join("; ");
  const move = ({ id, before, after }) =>
    h("li", {}, h("strong", {}, id), h("div", {}, h("del", {}, paths(before)), paths(after)));
  return [
    moves.length
      ? peakChange(max_utilization_before, max_utilization)
      : h("p", {}, `No move was found that lowers the peak of ${percent(max_utilization)}.`),
    worst > 0 && h("p", {}, `If a cable fails: at worst ${percent(worst)}, from ${percent(was)}.`),
    lower_bound > 0 && h("p.quiet", {}, `No routing has ${peak} below ${percent(lower_bound)}.`),
    h("ul.moves", {}, moves.slice(0, MOST_LISTED).map(move)),
    moves.length > MOST_LISTED && h("p.quiet", {}, `The first ${MOST_LISTED} moves are shown.`),
  ];
}
