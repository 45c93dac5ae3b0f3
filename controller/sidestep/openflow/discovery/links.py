"""Which switches exist and how they are cabled, worked out from ports and probes.

What was known before a restart or a reconnect is presumed to hold until probes say otherwise.
That is what lets the controller come back without touching a rule.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from itertools import count
from statistics import median

from os_ken.ofproto.ofproto_v1_3 import OFPP_LOCAL

from sidestep.openflow.discovery.damping import Damping
from sidestep.openflow.discovery.frames import Probe
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.rules.pipeline import METERS, NODE_LABELS
from sidestep.openflow.wire.replies import PortState

CORE_PROBE_SECONDS = 1.0
EDGE_PROBE_SECONDS = 5.0
_EAGER_PROBE_SECONDS = 0.25
_EAGER_EDGE_PROBES = 2
_MISSED_PROBES = 4
_MISSED_EAGER_PROBES = 12
_PROBE_LIFETIME_SECONDS = 5.0
_LOOP_LIFETIME_SECONDS = 12.0
_DELAY_SAMPLES = 3
_DELAY_CHANGE_MS = 3.0


@dataclass(slots=True)
class Switch:
    """A switch that has connected at some time. Its `number` gives its node SID."""

    dpid: int
    number: int
    bridge_name: str = ""
    meters: range = METERS
    present: bool = True
    """Stays true through a short loss of its connection, in which a switch keeps forwarding."""
    name: str = ""
    """What it is called unless a file names it, if that is not `s` and its dpid."""
    ports: frozenset[int] = frozenset()


@dataclass(slots=True)
class Cable:
    """Two ports that hear each other's probes. Its `number` gives its labels, tags and groups."""

    ends: tuple[Port, Port]
    number: int
    speed_mbps: float
    up: bool = True
    verified: bool = field(default=False, compare=False)
    """Whether probes have crossed it, both ways, since its switches connected."""
    damping: Damping = field(default_factory=Damping, compare=False)

    def other_end(self, port: Port) -> Port:
        return self.ends[port == self.ends[0]]


@dataclass(slots=True)
class _Watch:
    """What is known of one working port of a connected switch."""

    speed_mbps: float
    due: float = 0.0
    sent: int = 0
    missed: int = 0
    last_heard: tuple[float, Port] | None = None
    """When the last probe from here that arrived was sent, and where it arrived."""
    flooded: bool = False
    host_seen_at: float | None = None
    delays_ms: deque[float] = field(default_factory=lambda: deque(maxlen=_DELAY_SAMPLES))


class LinkDiscovery:
    """The switches and cables. It sends nothing itself, and is told the time."""

    def __init__(self, switches: Collection[Switch] = (), cables: Collection[Cable] = ()) -> None:
        self.switches = {switch.dpid: switch for switch in switches}
        self.cables = {end: cable for cable in cables for end in cable.ends}
        """Each cable, under both of its ends."""
        self.on_change: Callable[[], None] = lambda: None
        self.connected_at: dict[int, float] = {}
        self.bridged: dict[Port, tuple[Port, float, float]] = {}
        """Edge ports that something joins to a lower one: that port, since when and until when."""
        self._watches: dict[Port, _Watch] = {}
        self._ports_of: dict[int, set[int]] = defaultdict(set)

    def all_cables(self) -> list[Cable]:
        return [cable for end, cable in sorted(self.cables.items()) if end == cable.ends[0]]

    def exists(self, port: Port) -> bool:
        switch = self.switches.get(port.dpid)
        return switch is not None and port.number in switch.ports

    def is_core(self, port: Port) -> bool:
        """Whether a port faces a working switch. One whose neighbour is gone may have a host."""
        if not (cable := self.cables.get(port)):
            return False
        far = self.switches.get(cable.other_end(port).dpid)
        return cable.up and far is not None and far.present

    def is_edge(self, port: Port) -> bool:
        """Whether hosts may be there. Of two ports that a bridge joins, only the lower serves."""
        return self.exists(port) and not self.is_core(port) and port not in self.bridged

    def edge_ports(self, dpid: int) -> list[int]:
        return [x for x in sorted(self.switches[dpid].ports) if self.is_edge(Port(dpid, x))]

    def probe_soon(self, port: Port) -> None:
        if watch := self._watches.get(port):
            watch.due = 0.0

    def delay_ms(self, origin: Port) -> float | None:
        """The delay of the link from a port, once enough samples can outvote a spoilt one."""
        watch = self._watches.get(origin)
        return median(watch.delays_ms) if watch and len(watch.delays_ms) == _DELAY_SAMPLES else None

    def switch_connected(
        self, dpid: int, bridge_name: str, meters: range, now: float, name: str = ""
    ) -> None:
        """Note a switch's connection. One that is known keeps its number and its name."""
        known = self.switches.get(dpid)
        number, name = (known.number, known.name) if known else (self._switch_number(dpid), name)
        ports = known.ports if known else frozenset()
        self.switches[dpid] = Switch(dpid, number, bridge_name, meters, True, name, ports)
        self.connected_at[dpid] = now
        if self.switches[dpid] != known:
            self.on_change()

    def switch_disconnected(self, dpid: int) -> None:
        self.connected_at.pop(dpid, None)
        for number in self._ports_of.pop(dpid, ()):
            self._unwatch(Port(dpid, number))

    def switch_gone(self, dpid: int) -> None:
        self.switches[dpid].present = False
        self.on_change()

    def ports_are(self, dpid: int, ports: Mapping[int, PortState], now: float) -> None:
        """Note a switch's ports. The bridge's own is like a host's while it is up."""
        numbers = frozenset(x for x, state in ports.items() if state.up or x != OFPP_LOCAL)
        if numbers != self.switches[dpid].ports:
            self.switches[dpid].ports = numbers
            self.on_change()
        working = {x for x, state in ports.items() if state.up and x != OFPP_LOCAL}
        for number in self._ports_of[dpid] - working:
            self._unwatch(Port(dpid, number))
        for number in working - self._ports_of[dpid]:
            self._watches[Port(dpid, number)] = _Watch(ports[number].speed_mbps)
        self._ports_of[dpid] = working
        for end, cable in list(self.cables.items()):
            if end.dpid == dpid and end.number not in ports:
                self._forget(end)
            elif end.dpid == dpid and end.number not in working:
                self._set_up(cable, False, now)

    def ports_to_probe(self, now: float) -> tuple[list[Port], list[Port]]:
        """The ports whose link is in doubt, and those due in turn, the longest overdue first."""
        for port in [x for x, (_, _, until) in self.bridged.items() if until < now]:
            del self.bridged[port]
            self.on_change()
        due = sorted((watch.due, port) for port, watch in self._watches.items() if watch.due <= now)
        urgent = [port for at, port in due if not at or self._in_doubt(port)]
        return urgent, [port for at, port in due if at and not self._in_doubt(port)]

    def probes_from(self, port: Port, now: float) -> list[Probe]:
        """What to send from a port now. A probe counts as missed until it is heard."""
        if not (watch := self._watches.get(port)):
            return []
        cable = self.cables.get(port)
        watch.sent += 1
        if cable and cable.other_end(port).dpid in self.connected_at:
            watch.missed += 1
            if watch.missed > (_MISSED_PROBES if cable.verified else _MISSED_EAGER_PROBES):
                self._set_up(cable, False, now, silently=True)
        usual = CORE_PROBE_SECONDS if cable else EDGE_PROBE_SECONDS
        watch.due = now + (_EAGER_PROBE_SECONDS if self._in_doubt(port) else usual)
        return [Probe(port, now), *([] if cable else [Probe(port, now, broadcast=True)])]

    def probe_heard(self, probe: Probe, arrival: Port, now: float, channel_seconds: float) -> None:
        """Note a probe's arrival, which may lay a cable, bear one out, or show a bridge.

        `channel_seconds` is the part of its journey that the probe spent in control channels.
        """
        origin = probe.origin
        here, there = self._watches.get(arrival), self._watches.get(origin)
        fresh = now - probe.sent_at < _PROBE_LIFETIME_SECONDS
        if not (here and there and fresh):
            return
        if probe.broadcast:
            self._note_bridge(min(origin, arrival), max(origin, arrival), now)
        if probe.broadcast or origin.dpid == arrival.dpid:
            return
        if there.last_heard and there.last_heard[0] == probe.sent_at:
            if there.last_heard[1] != arrival:  # One probe at two ports: a hub, not a cable.
                there.flooded = True
                self._forget(origin)
            return
        there.last_heard = probe.sent_at, arrival
        if here.flooded or there.flooded or self._leads_to_host(origin, arrival):
            return
        if not (here.last_heard and here.last_heard[1] == origin):
            here.due = 0.0
            return
        there.missed = 0
        cable = self.cables.get(origin)
        if not cable or cable.other_end(origin) != arrival:
            cable = self._lay_cable(origin, arrival, min(here.speed_mbps, there.speed_mbps))
            there.due = min(there.due, now + CORE_PROBE_SECONDS)
        if cable.verified:  # Until then probes go out in bursts, which spoils their timing.
            there.delays_ms.append(max(now - probe.sent_at - channel_seconds, 0.0) * 1000)
            if abs(there.delays_ms[-1] - there.delays_ms[0]) > _DELAY_CHANGE_MS:
                there.due = min(there.due, now + _EAGER_PROBE_SECONDS)  # Follow a moving queue.
        else:
            here.missed = 0
        cable.verified = True
        self._set_up(cable, True, now)
        if (cable.damping.held_until or now) < now:
            cable.damping.held_until = None
            self.on_change()

    def traffic_arrived(self, port: Port) -> None:
        """Take traffic as a sign of life: a full queue can drop every probe of a working link."""
        cable = self.cables.get(port)
        if cable and cable.verified and (watch := self._watches.get(cable.other_end(port))):
            watch.missed = 0

    def host_spoke(self, port: Port, now: float) -> None:
        """Note a frame that only a host sends: a switch would have tagged it."""
        if watch := self._watches.get(port):
            watch.host_seen_at = now
            self._forget(port)

    def hosts_left(self, port: Port) -> None:
        """Probe a port again whose last host has gone.

        Its hosts may never have been there: broadcasts cross a cable untagged until it is found.
        """
        if (watch := self._watches.get(port)) and watch.host_seen_at:
            watch.host_seen_at, watch.due = None, 0.0

    def _note_bridge(self, lower: Port, higher: Port, now: float) -> None:
        if lower != higher and not (lower in self.cables or higher in self.cables):
            _, since, _ = self.bridged.get(higher, (lower, now, now))
            self.bridged[higher] = lower, since, now + _LOOP_LIFETIME_SECONDS
            if since == now:
                self.on_change()

    def _in_doubt(self, port: Port) -> bool:
        if cable := self.cables.get(port):
            return cable.up and not cable.verified
        return self._watches[port].sent < _EAGER_EDGE_PROBES

    def _leads_to_host(self, *ends: Port) -> bool:
        """Whether a host has spoken at either port. Two hosts could pass each other our probes.

        What came just after a switch connected does not count, since it may have flooded till then.
        """
        since = max(self.connected_at[end.dpid] for end in ends) + CORE_PROBE_SECONDS
        return any((self._watches[end].host_seen_at or 0.0) > since for end in ends)

    def _lay_cable(self, one: Port, other: Port, speed_mbps: float) -> Cable:
        for end in (one, other):
            self._forget(end)
            self.bridged.pop(end, None)
        taken = {cable.number for cable in self.cables.values()}
        number = next(number for number in count() if number not in taken)
        cable = Cable((min(one, other), max(one, other)), number, speed_mbps)
        self.cables[one] = self.cables[other] = cable
        self.on_change()
        return cable

    def _forget(self, port: Port) -> None:
        if cable := self.cables.pop(port, None):
            del self.cables[cable.other_end(port)]
            self.on_change()

    def _set_up(self, cable: Cable, up: bool, now: float, *, silently: bool = False) -> None:
        if up and not cable.up:
            cable.damping.returned(now)
        if cable.up and not up:
            cable.damping.failed(now, silently=silently and cable.verified)
            cable.verified = False
            for end in cable.ends:
                if watch := self._watches.get(end):
                    watch.last_heard = None
                    watch.delays_ms.clear()
        if cable.up != up:
            cable.up = up
            self.on_change()

    def _unwatch(self, port: Port) -> None:
        del self._watches[port]
        if port in self.cables:
            self.cables[port].verified = False

    def _forget_absent_switches(self) -> None:
        """Free the numbers of switches that are gone. Until then, each returns to its labels."""
        self.switches = {dpid: switch for dpid, switch in self.switches.items() if switch.present}
        for end in list(self.cables):
            if end.dpid not in self.switches:
                self._forget(end)

    def _switch_number(self, dpid: int) -> int:
        """The dpid itself where it fits, so that the node SID of s7 is 16007."""
        if len(self.switches) == len(NODE_LABELS):
            self._forget_absent_switches()
        taken = {switch.number for switch in self.switches.values()}
        if dpid < len(NODE_LABELS) and dpid not in taken:
            return dpid
        return next(number for number in reversed(range(len(NODE_LABELS))) if number not in taken)
