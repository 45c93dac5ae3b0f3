// Starts the page. Each panel draws itself from the state, which the controller's events feed.

import { followFlows } from "./core/flows.js";
import { followController } from "./core/stream.js";
import { followTraffic } from "./core/traffic.js";
import { askForToken } from "./dialogs/token.js";
import { showLegend } from "./map/legend.js";
import { showMap } from "./map/map.js";
import { showBanners } from "./panels/banners.js";
import { allowEnlarging } from "./panels/enlarge.js";
import { showFlowTable } from "./panels/flow-table.js";
import { showInspector } from "./panels/inspector.js";
import { showMatrix } from "./panels/matrix.js";
import { showPeak } from "./panels/peak.js";
import { listenForShortcuts } from "./panels/shortcuts.js";
import { showSummary } from "./panels/summary.js";
import { showTooltips } from "./panels/tooltip.js";

showSummary();
showBanners();
showMap();
showLegend();
showFlowTable();
showMatrix();
showPeak();
showInspector();
showTooltips();
allowEnlarging();
listenForShortcuts();

followFlows();
followTraffic();
followController(askForToken);
