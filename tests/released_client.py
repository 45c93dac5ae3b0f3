"""Calls each method of whichever `Client` is on the path, on the diamond at the given URL."""

import json
import sys

import sidestep
from sidestep import ApiError, Client, FlowRequest

with Client(sys.argv[1]) as client:
    flow = client.add_flow("h1", "h3", 7, id="video", protocol="udp")
    try:
        refusal = client.add_flow("h1", "h3", 70)
    except ApiError as error:
        refusal = error.status
    answers = {
        "package": sidestep.__file__,
        "links": flow.routes[0].links,
        "refusal": refusal,
        "preview": client.preview("h1", "h3", 7, algorithm="balance").routes[0].links,
        "batch": [
            x.status for x in client.add_flows([FlowRequest("h2", "h1", x) for x in (70, 1)])
        ],
        "flows": len(client.flows(status="active")),
        "trace": [hop.switch for hop in client.trace("video")],
        "changed": client.update_flow("video", rate_mbps=6).rate_mbps,
        "role": client.health().role,
        "nodes": sorted(node.name for node in client.topology().nodes),
        "hosts": sorted(host.name for host in client.hosts()),
        "algorithms": "iaco" in [x.name for x in client.algorithms()],
        "peak": round(client.utilization().max_utilization, 1),
        "matrices": sorted(client.matrices().nodes),
        "ranking": len(client.what_if(rank=True).ranking),
        "moves": len(client.optimize(dry_run=True, max_moves=0).moves),
        "settings": [
            client.update_settings(max_segments=2).max_segments,
            client.settings().algorithm,
        ],
        "drained": client.update_link("A-B", drain=True).status,
        "moved": client.flow("video").routes[0].links,
        "event": next(client.events()).kind,
        "removed": client.remove_flow("video"),
    }
print(json.dumps(answers))
