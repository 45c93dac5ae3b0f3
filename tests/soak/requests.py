"""Random requests, many under way at once, and the flows that their answers promise."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import count

from sidestep import ApiError, SidestepError

_AT_ONCE, _FEWEST_FLOWS, _MOST_FLOWS = 32, 40, 80


class Requests:
    """A removal takes half a second, for its packets to drain, so one at a time would be slow.

    What is asked depends on the seed alone, and not on any answer.
    """

    def __init__(self, client, cabling, draw):
        self.outcomes = Counter()
        self.promised, self.in_doubt = set(), set()
        """Flows that must exist, and those whose request a restart has left without an answer."""
        self._client, self._cabling, self._draw = client, cabling, draw
        self._pool, self._room = ThreadPoolExecutor(_AT_ONCE), threading.Semaphore(_AT_ONCE)
        self._latest, self._under_way, self._numbers = {}, [], count()
        self._lock = threading.Lock()

    def close(self):
        self._pool.shutdown()

    def add_or_remove(self):
        if len(self._latest) > self._draw.randrange(_FEWEST_FLOWS, _MOST_FLOWS):
            flow_id = self._draw.choice(list(self._latest))
            self._ask(flow_id, lambda: self._client.remove_flow(flow_id), exists=False)
            del self._latest[flow_id]
        else:
            number, ends, terms = next(self._numbers), self._ends(), self._terms()
            terms |= {"id": f"r{number}", "destination_port": 1 + number % 60_000}
            if self._draw.random() < 0.3 and set(ends) <= self._cabling.residents.keys():
                stops = ends[0], *self._link().split("-"), ends[1]
                terms["routes"] = [list(dict.fromkeys(stops))]
            self._ask(terms["id"], lambda: self._client.add_flow(*ends, **terms), exists=True)

    def change(self):
        if self._latest:
            flow_id, terms = self._draw.choice(list(self._latest)), self._terms()
            self._ask(flow_id, lambda: self._client.update_flow(flow_id, **terms))

    def weigh_link(self):
        """Heavy links make for long segment lists, and so for binding labels."""
        draw, link = self._draw, self._link()
        fields = {"weight": draw.choice([1, 9, 9])}
        fields["tags"] = draw.choice([["gold"], ["gold"], ["gold", "leased"], []])
        fields["risks"] = draw.choice([[], [], ["duct"]])
        self._ask(None, lambda: self._client.update_link(link, force=True, **fields))

    def remove(self, flow_ids):
        list(self._pool.map(self._client.remove_flow, flow_ids))
        self.promised -= set(flow_ids)
        self.in_doubt.clear()

    def wait(self):
        while self._under_way:
            self._under_way.pop().result()

    def _ends(self):
        kind = self._draw.choice(["nodes", "IPv4", "IPv6"])
        hosts = [x.address for x in self._cabling.hosts if (":" in x.address) == (kind == "IPv6")]
        nodes = self._draw.sample(list(self._cabling.residents), 2)
        if kind == "nodes" or len(hosts) < 2:
            return nodes
        return self._draw.sample(hosts, 2)

    def _link(self):
        return "-".join(x for x, _ in self._draw.sample(self._draw.choice(self._cabling.cables), 2))

    def _terms(self):
        draw = self._draw
        group = draw.choice([None] * 9 + ["link", "node", "risk"])
        return {
            "rate_mbps": draw.uniform(0, 1),
            "exclude": [self._link() for _ in range(draw.choice([0, 0, 1, 2, 3]))],
            "max_segments": draw.randint(1, 6),
            "police": draw.random() < 0.3,
            "symmetric": draw.random() < 0.3,
            "algorithm": draw.choice(["balance", "shortest", "round-robin"]),
            "via": draw.sample(list(self._cabling.residents), draw.random() < 0.15),
            "require_tags": ["gold"] * (draw.random() < 0.05),
            "avoid_tags": ["leased"] * (draw.random() < 0.1),
            "disjoint_group": group and f"{group} {draw.randrange(4)}",
            "disjoint_by": group or "link",
            "priority": draw.choice([7, 7, 3, 0]),
        }

    def _ask(self, flow_id, request, exists=None):
        """After any earlier request about that flow. `exists` is what success makes true of it."""
        earlier = self._latest.get(flow_id)

        def ask():
            try:
                if earlier:
                    earlier.result()
                self._note(flow_id, _outcome(request), exists)
            finally:
                self._room.release()

        self._room.acquire()
        for done in [x for x in self._under_way if x.done()]:
            self._under_way.remove(done)
            done.result()
        self._under_way.append(self._pool.submit(ask))
        if flow_id:
            self._latest[flow_id] = self._under_way[-1]

    def _note(self, flow_id, outcome, exists):
        with self._lock:
            self.outcomes[outcome] += 1
            if outcome == "done" and exists:
                self.promised.add(flow_id)
            elif outcome == "done" and exists is False:
                self.promised.discard(flow_id)
            elif outcome == "unanswered" and exists is not None:
                self.promised.discard(flow_id)
                self.in_doubt.add(flow_id)
            elif outcome == "not found":
                assert flow_id not in self.promised, f"{flow_id} was accepted, and is lost"


def _outcome(request):
    try:
        request()
    except ApiError as error:
        if "may or may not" in str(error):
            return "unanswered"
        if error.status not in (404, 409, 422, 503):
            raise
        return "not found" if error.status == 404 else "refused"
    except SidestepError:
        return "unanswered"
    return "done"
