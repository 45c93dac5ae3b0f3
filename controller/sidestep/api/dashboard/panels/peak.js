// The busiest link's utilisation, now and over the last minutes.

import { byId, drawToSize, h, render } from "../core/dom.js";
import { percent } from "../core/format.js";
import { bandOf } from "../core/links.js";
import { state, watch } from "../core/state.js";

const MARGIN = { left: 44, right: 16, top: 8, bottom: 22 };
const SPANS_SECONDS = [60, 120, 240, 600];
const LONGEST_GAP_SECONDS = 10;

export function showPeak() {
  watch(["history"], drawToSize(byId("peak"), draw));
  watch(["utilization"], () => {
    const peak = state.utilization?.max_utilization;
    const figure = peak != null && [h("i.swatch", { "data-band": bandOf(peak) }), percent(peak)];
    render(byId("peak-now"), h("h2", {}, "Peak utilisation"), h("strong.headline", {}, figure));
  });
}

function draw(width, height) {
  const { history } = state;
  if (!history.length) return render(byId("peak"));
  const now = history.at(-1).time;
  const span = SPANS_SECONDS.find((x) => x >= now - history[0].time) ?? SPANS_SECONDS.at(-1);
  const samples = history.filter((sample) => sample.time >= now - span);
  const top = Math.max(1, Math.ceil(2 * Math.max(...samples.map(peakOf)) - 0.1) / 2);
  const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
  const x = (time) => right - ((now - time) / span) * (right - left);
  const y = (peak) => bottom - (peak / top) * (bottom - MARGIN.top);
  const line = (run) => run.map((sample) => `${x(sample.time)} ${y(peakOf(sample))}`).join("L");
  render(
    byId("peak"),
    [0, top > 1 && top < 4 ? 1 : top / 2, top].map((level) => [
      h("path.grid", { d: `M${left} ${y(level)}H${right}` }),
      h("text.row", { x: left - 6, y: y(level) }, percent(level)),
    ]),
    ["start", "middle", "end"].map((anchor, at) => {
      const age = span * (1 - at / 2);
      return h("text", { x: x(now - age), y: bottom + 12, "text-anchor": anchor }, ago(age));
    }),
    unbrokenRuns(samples).map((run) => [
      h("path.area", { d: `M${line(run)}V${bottom}H${x(run[0].time)}Z` }),
      h("path.line", { d: `M${line(run)}` }),
    ]),
    h("circle.now", { cx: right, cy: y(peakOf(samples.at(-1))), r: 3 }),
  );
}

const peakOf = (sample) => sample.max_utilization;

function ago(seconds) {
  if (!seconds) return "now";
  return seconds < 60 ? `${seconds} s ago` : `${seconds / 60} min ago`;
}

/** No line is drawn across a time without samples. */
function unbrokenRuns(samples) {
  const runs = [];
  samples.forEach((sample, at) => {
    if (!at || sample.time - samples[at - 1].time > LONGEST_GAP_SECONDS) runs.push([]);
    runs.at(-1).push(sample);
  });
  return runs;
}
