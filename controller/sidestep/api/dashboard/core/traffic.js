// Keeps the traffic matrix up to date while it is shown. Switches count it only on request.

import { call } from "./api.js";
import { keepLoading } from "./polling.js";
import { state, update } from "./state.js";

export function followTraffic() {
  keepLoading(["matrix"], async () => {
    if (state.matrix !== "traffic") return;
    try {
      update({ traffic: await call("GET", "traffic") });
    } catch (error) {
      const standby = "Only the leader measures traffic.";
      update({ traffic: { flows: [], problem: error.status === 307 ? standby : error.message } });
    }
  });
}
