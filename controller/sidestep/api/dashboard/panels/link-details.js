// A cable: the load in each direction, and what can be done to it.

import { h } from "../core/dom.js";
import { delay, percent, rate } from "../core/format.js";
import { cableOf, linkName } from "../core/links.js";
import { canChange, onRouters } from "../core/state.js";
import { toggleFailure } from "../core/what-if.js";
import { setDrain } from "../dialogs/drain.js";
import { facts, meter, panelHeading, statusBadge } from "./parts.js";

export function linkDetails(id) {
  const cable = cableOf(id);
  if (!cable) return null;
  const link = cable.find((direction) => direction.id === id);
  const down = link.status === "down";
  const drain = { onclick: () => setDrain(link, !link.drain), disabled: !canChange() };
  const fail = { onclick: () => toggleFailure(id), disabled: link.status !== "up" };
  return [
    panelHeading("Link", statusBadge(link.status), link.drain && down && statusBadge("drained")),
    h("div.scrolling.padded", {}, [link, ...cable.filter((x) => x !== link)].map(direction)),
    h(
      "div.actions",
      {},
      !onRouters() && h("button", drain, link.drain ? "Put back in service" : "Drain"),
      h("button", fail, "Try its failure"),
    ),
  ];
}

function direction(link) {
  const up = link.status === "up";
  return h(
    "div.direction",
    {},
    h("h3", {}, h("span", {}, linkName(link)), up && percent(link.utilization)),
    meter(link.utilization),
    facts({
      Load: `${rate(link.load_mbps)} of ${rate(link.capacity_mbps)}`,
      Measured: measurement(link),
      Reserved: rate(link.reserved_mbps ?? 0),
      Delay: delayOf(link),
      Weight: link.weight,
      "Adjacency SID": link.adjacency_sid,
      Tags: link.tags.join(", "),
      Risks: link.risks.join(", "),
      Ports: link.source_port && `${link.source_port} → ${link.destination_port}`,
    }),
  );
}

function measurement({ measured_mbps, sample_age_s, condition }) {
  if (sample_age_s == null) return onRouters() ? "nothing; that takes --snmp" : "nothing yet";
  const age = `${Math.round(sample_age_s)} s ago`;
  return [rate(measured_mbps), condition === "stale" && [" ", statusBadge("stale"), age]];
}

function delayOf({ probed_delay_ms, delay_ms }) {
  if (probed_delay_ms != null) return `${delay(probed_delay_ms)} by probe`;
  return delay_ms > 0 && `${delay(delay_ms)} as declared`;
}
