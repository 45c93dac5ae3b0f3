"""TE databases in the shape in which FRR 8.4 prints them.

Router n has the id 192.0.2.n, the hostname rn and the index n. Cable k joins 10.0.k.A and 10.0.k.B,
and its adjacency SID is 15000 + k at both ends.
"""

import json

UNSTATED_BANDWIDTH = 176258176.0


class Ted:
    """`Ted("1-2 2-3")` is a line of three IS-IS routers. Change its parts, then take `text`."""

    def __init__(self, cables, origin="ISIS_L2"):
        pairs = [tuple(map(int, cable.split("-"))) for cable in cables.split()]
        self.origin = origin
        self.vertices, self.loopbacks, self.edges, self.subnets = {}, {}, {}, []
        for n in sorted({n for pair in pairs for n in pair}):
            self.add_router(n)
        for k, (a, b) in enumerate(pairs):
            self.add_edge(k, a, b)
            self.add_edge(k, b, a)

    def add_router(self, n):
        block = {"srgb-size": 8000, "srgb-lower": 16000, "algorithms": [{"0": "SPF"}], "msd": 8}
        self.vertices[n] = self._entry({"vertex-id": n, "router-id": f"192.0.2.{n}"})
        self.vertices[n]["segment-routing"] = block
        is_isis = self.origin.startswith("ISIS")
        if is_isis:
            self.vertices[n]["name"] = f"r{n}"
        sid = {"pref-sid": n, "algo": 0, "flags": "0x40" if is_isis else "0x0"}
        self.loopbacks[n] = self._entry(
            {"subnet-id": f"192.0.2.{n}/32", "vertex-id": n, "metric": 10, "segment-routing": sid}
        )

    def add_edge(self, k, a, b):
        attributes = {
            "local-address": f"10.0.{k}.{a}",
            "remote-address": f"10.0.{k}.{b}",
            "max-link-bandwidth": UNSTATED_BANDWIDTH,
            "max-resv-link-bandwidth": UNSTATED_BANDWIDTH,
        }
        self.edges[k, a] = self._entry(
            {
                "edge-id": 10 << 24 | k << 8 | a,
                "local-vertex-id": a,
                "remote-vertex-id": b,
                "metric": 10,
                "edge-attributes": attributes,
                "segment-routing": [{"adj-sid": 15000 + k, "flags": "0x30", "weight": 0}],
            }
        )
        self.subnets.append(self._entry({"subnet-id": f"10.0.{k}.{a}/24", "vertex-id": a}))

    def set(self, k, a, **attributes):
        """Attributes of cable k where it leaves router a, with _ for FRR's -."""
        named = {name.replace("_", "-"): value for name, value in attributes.items()}
        self.edges[k, a]["edge-attributes"] |= named

    @property
    def text(self):
        parts = {
            "vertices": list(self.vertices.values()),
            "edges": list(self.edges.values()),
            "subnets": self.subnets + list(self.loopbacks.values()),
        }
        return json.dumps({"ted": {"name": "ISIS", "key": 1, **parts}}, indent=2)

    def _entry(self, fields):
        return {"status": "Sync", "origin": self.origin, **fields}
