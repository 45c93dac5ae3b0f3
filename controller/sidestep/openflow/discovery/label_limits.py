"""Whether labels fit: the MTU of hosts, and the MTU and label depth of links.

OpenFlow tells none of them, so they are measured. A link is tried with probes of chosen sizes and
stacks, and a host with padded ARP requests. Only what labels need is measured: a link's MTU is
known up to the hosts' MTU plus a full stack.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from sidestep.model.documents import Document
from sidestep.openflow.discovery.frames import Trial
from sidestep.openflow.discovery.hosts import Station
from sidestep.openflow.discovery.limit_search import LimitSearch
from sidestep.openflow.discovery.links import Cable
from sidestep.openflow.rules.fabric import Port
from sidestep.segments.binding import STACK_DEPTH

STACK_BYTES = 4 * STACK_DEPTH
"""What labels add to a packet. A bypass's VLAN tag may exceed the MTU, and needs no room."""

_USUAL_MTUS = (1500, 1600, 9000)
_LEAST_MTU, _MOST_MTU = 256, 65_000  # A trial has to hold its stamp, and to fit into a packet-out.
_ROOMY_SECONDS = 1.0
"""Between checks of a link that has room. Were it to lose that, full-size packets would be lost."""
_OTHER_SECONDS = 4.0
_SHARE_OF_CAPACITY = 0.002
_DEPTH_SECONDS = 600.0

Round = list[Trial]


@dataclass(slots=True)
class _Link:
    cable: Cable
    mtu: LimitSearch
    depth: LimitSearch


class LabelLimits:
    """The measurements of all links and hosts.

    What was stored before a restart is presumed to hold, so that no rule changes for it.
    """

    def __init__(
        self, cables: Mapping[Port, Cable], stations: Mapping[str, Station], record: Document
    ) -> None:
        self.host_mtu: int = record.get("host_mtu", _USUAL_MTUS[0])
        """The largest packet that any host may send."""
        self.on_change: Callable[[bool], None] = lambda urgent: None
        """Hears of each change. It is urgent if hosts send larger packets than flows allow for."""
        self._cables, self._stations = cables, stations
        self._links: dict[Port, _Link] = {}
        self._hosts: dict[str, LimitSearch] = {}
        stored = {Port(dpid, number): rest for dpid, number, *rest in record.get("links", ())}
        for port, cable in cables.items():
            self._add_link(port, cable, *stored.get(port, (self.needed_mtu, STACK_DEPTH)))

    @property
    def needed_mtu(self) -> int:
        return self.host_mtu + STACK_BYTES

    @property
    def settled(self) -> bool:
        """Whether every working link has been measured."""
        links = (self._link(port) for port, cable in self._cables.items() if cable.verified)
        return all(link.mtu.known and link.depth.known for link in links)

    def mtu(self, origin: Port) -> int | None:
        """The MTU of the link from a port, up to what labels need. None until it is measured."""
        mtu = self._link(origin).mtu.value
        return min(mtu, self.needed_mtu) if mtu > _LEAST_MTU else None

    def depth(self, origin: Port) -> int:
        return self._link(origin).depth.value

    def record(self) -> Document:
        """What to store: the hosts' MTU and the links that fall short. Empty if all is usual."""
        found = {port: (self.mtu(port) or _LEAST_MTU, self.depth(port)) for port in self._cables}
        full = self.needed_mtu, STACK_DEPTH
        links = [[*port, *limits] for port, limits in sorted(found.items()) if limits != full]
        usual = not links and self.host_mtu == _USUAL_MTUS[0]
        return {} if usual else {"host_mtu": self.host_mtu, "links": links}

    def rounds_due(
        self,
        now: float,
        use_of: Callable[[Port], tuple[float, float]],
        takes_labels: Callable[[Cable], bool],
    ) -> tuple[list[Callable[[], Round]], list[Callable[[], Round]]]:
        """Rounds that may be started: the urgent ones, and the routine ones, most overdue first.

        `use_of` gives a link's capacity in Mb/s and its utilisation.
        """
        due = [*self._link_rounds(now, use_of, takes_labels), *self._host_rounds(now)]
        due.sort(key=lambda entry: entry[0].due)
        urgent = [start for search, start in due if search.due in (0.0, now)]
        return urgent, [start for search, start in due if search.due not in (0.0, now)]

    def measure_tight_links_again(self) -> None:
        """Do so at once, since they may have been widened. A round under way is given up."""
        for link in self._links.values():
            if link.mtu.value < self.needed_mtu:
                link.mtu = LimitSearch(link.mtu.value, _LEAST_MTU, _USUAL_MTUS)

    def first_round(self, station: Station, now: float) -> Round:
        """The trials for a host that is new, at once, so that its first large packets pass."""
        is_new = station.addresses and station.mac not in self._hosts
        return self._ask_host(station, now) if is_new else []

    def heard(self, trial: Trial, now: float) -> None:
        if trial.host is not None:
            if search := self._hosts.get(trial.host):
                search.heard(trial.serial, trial.amount, now)
                self._note_host_mtu(max(search.value, self.host_mtu))
        elif link := self._links.get(trial.origin):
            search = link.depth if trial.labels else link.mtu
            with self._watching(search):
                search.heard(trial.serial, trial.amount, now)

    def _link_rounds(
        self,
        now: float,
        use_of: Callable[[Port], tuple[float, float]],
        takes_labels: Callable[[Cable], bool],
    ) -> Iterator[tuple[LimitSearch, Callable[[], Round]]]:
        most = min(self.needed_mtu, _MOST_MTU)
        for port in self._links.keys() - self._cables.keys():
            del self._links[port]
        for port, cable in self._cables.items():
            if not cable.verified:
                continue
            link = self._link(port)
            if link.mtu.due <= now:
                capacity_mbps, utilization = use_of(port)
                if link.mtu.in_round:
                    rest = _ROOMY_SECONDS if link.mtu.value >= most else _OTHER_SECONDS
                    affordable = most * 8 / (capacity_mbps * 1e6 * _SHARE_OF_CAPACITY)
                    with self._watching(link.mtu):
                        link.mtu.end_round(now, most, max(rest, affordable))
                # A queue that is full in bytes takes small frames only, and would pass for an MTU.
                control = self.host_mtu if utilization > 0.8 else 0
                if link.mtu.due <= now:
                    yield link.mtu, partial(_round, link.mtu, port, False, now, most, control)
            if link.depth.due <= now:
                if not takes_labels(cable):
                    link.depth.known, link.depth.due = True, now + _DEPTH_SECONDS
                elif link.depth.in_round:
                    with self._watching(link.depth):
                        link.depth.end_round(now, STACK_DEPTH, _DEPTH_SECONDS)
                if link.depth.due <= now:
                    yield link.depth, partial(_round, link.depth, port, True, now, STACK_DEPTH)

    def _host_rounds(self, now: float) -> Iterator[tuple[LimitSearch, Callable[[], Round]]]:
        stations = {mac: x for mac, x in self._stations.items() if x.addresses}
        self._hosts = {mac: x for mac, x in self._hosts.items() if mac in stations}
        for station in stations.values():
            search = self._host(station.mac)
            if search.in_round and search.due <= now:
                search.end_round(now, _MOST_MTU, _OTHER_SECONDS)
            if search.due <= now:
                yield search, partial(self._ask_host, station, now)
        self._note_host_mtu(max((x.value for x in self._hosts.values()), default=self.host_mtu))

    def _ask_host(self, station: Station, now: float) -> Round:
        search = self._host(station.mac)
        serial, sizes = search.start_round(now, _MOST_MTU if search.known else _USUAL_MTUS[-1])
        return [Trial(station.port, serial, size, host=station.mac) for size in sizes]

    def _note_host_mtu(self, mtu: int) -> None:
        if mtu > self.host_mtu:
            for link in self._links.values():
                if not link.mtu.in_round:
                    link.mtu.due, link.mtu.known = 0.0, False
        earlier, self.host_mtu = self.host_mtu, mtu
        if mtu != earlier:
            self.on_change(mtu > earlier)

    @contextmanager
    def _watching(self, search: LimitSearch) -> Iterator[None]:
        earlier = search.value
        yield
        if search.value != earlier:
            self.on_change(False)

    def _host(self, mac: str) -> LimitSearch:
        if mac not in self._hosts:
            self._hosts[mac] = LimitSearch(self.host_mtu, _LEAST_MTU, _USUAL_MTUS)
        return self._hosts[mac]

    def _link(self, origin: Port) -> _Link:
        link, cable = self._links.get(origin), self._cables[origin]
        return link if link and link.cable is cable else self._add_link(origin, cable)

    def _add_link(
        self, origin: Port, cable: Cable, mtu: int = _LEAST_MTU, depth: int = STACK_DEPTH
    ) -> _Link:
        searches = (
            LimitSearch(mtu, _LEAST_MTU, _USUAL_MTUS),
            LimitSearch(depth, 0, range(STACK_DEPTH)),
        )
        link = self._links[origin] = _Link(cable, *searches)
        return link


def _round(
    search: LimitSearch, origin: Port, labels: bool, now: float, most: int, control: int = 0
) -> Round:
    serial, amounts = search.start_round(now, most, control)
    return [Trial(origin, serial, amount, labels) for amount in amounts]
