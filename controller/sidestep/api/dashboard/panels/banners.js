// What the operator must know first: a lost controller, a standby, and the controller's warnings.

import { byId, h, render } from "../core/dom.js";
import { state, watch } from "../core/state.js";

export function showBanners() {
  let lastLive = null;
  watch(["connection", "health"], () => {
    const { connection, health } = state;
    const live = connection === "live" && health !== null;
    if (live) lastLive = new Date();
    render(
      byId("banners"),
      connection === "lost" && lost(lastLive),
      live && health.role === "standby" && standby(health.leader),
      live && health.warnings.map((text) => banner("warning", "Warning.", text)),
    );
  });
}

const banner = (kind, title, ...text) => h(`p.${kind}`, {}, h("strong", {}, title), " ", text);

function lost(lastLive) {
  const age = lastLive && `This is the network as it was at ${lastLive.toLocaleTimeString()}. `;
  return banner("lost", "Lost the controller.", age, "Trying again every second.");
}

function standby(leader) {
  // The address comes from the shared store, and only a web address may become a link.
  const address = /^https?:\/\//i.test(leader) ? h("a", { href: leader }, leader) : leader;
  const advice = leader ? ["Make changes on the leader, ", address] : "No controller leads now";
  return banner("standby", "This controller is a standby.", advice, ".");
}
