"""`LinkStateDatabase`: all that the PCE knows of the topology. It does no I/O."""

from collections.abc import Sequence
from ipaddress import ip_interface

from pydantic import TypeAdapter, ValidationError

from sidestep.dataplane import Labels, Topology
from sidestep.formats.entries.values import LABELS
from sidestep.model import Network, Segment
from sidestep.model.documents import Document
from sidestep.pcep.topology.diagnosis import left_out
from sidestep.pcep.topology.frr import read_snapshot
from sidestep.pcep.topology.frr_json import fault
from sidestep.pcep.topology.history import merged, named
from sidestep.pcep.topology.joining import map_routers
from sidestep.pcep.topology.labels import LabelSpace
from sidestep.pcep.topology.link_state import LinkState, Snapshot, tags_of
from sidestep.pcep.topology.router_map import map_file

__all__ = ["LinkStateDatabase", "tags_of"]

_RECORD = TypeAdapter(LinkState)


class LinkStateDatabase:
    """The routers, their links and their SIDs.

    Args:
        declared: The topology file, which may be empty if the database `learns`.
        capacity_mbps: For links whose capacity neither the file nor their router states.
        learns: Whether the routers tell the topology, so that the file only adds to it.
            Otherwise the file is the topology, and one that will not do raises InputError.
    """

    def __init__(self, declared: Network, capacity_mbps: float | None, *, learns: bool) -> None:
        self._declared, self._capacity_mbps, self._learns = declared, capacity_mbps, learns
        self._state = LinkState()
        self._snapshot: Snapshot | None = None
        self._map = (
            map_routers(self._state, declared, capacity_mbps) if learns else map_file(declared)
        )

    def learn(self, text: str) -> bool:
        """Take FRR's TE database as JSON. True if the topology changed.

        Raises InputError, and changes nothing, if the text is unreadable or shows no link.
        """
        return self.take(read_snapshot(text))

    def take(self, snapshot: Snapshot) -> bool:
        """`learn`, from a text that has been read already. The same one again costs nothing."""
        if snapshot is self._snapshot or not self._learns:
            return False
        changed = self._become(merged(self._state, snapshot.state))
        self._snapshot = snapshot
        return changed

    def topology(self) -> Topology:
        """What has left the routers' database is still in it, as down."""
        return self._map.topology

    def labels(self, head: str, segments: Sequence[Segment]) -> Labels:
        """The stack for the head end. Raises SidestepError for a SID that is missing or down."""
        return self._map.labels.labels(head, segments)

    def segments(self, head: str, labels: Sequence[int]) -> tuple[Segment, ...] | None:
        """The inverse of `labels`. None if a label means nothing to the router that reads it."""
        return self._map.labels.segments(head, labels)

    @property
    def label_space(self) -> LabelSpace:
        """What labels mean now. It does not change with the database."""
        return self._map.labels

    def router_with(self, address: str) -> str | None:
        """The node that has this router id, loopback address or interface address."""
        try:
            return self._map.owners.get(str(ip_interface(address).ip))
        except ValueError:
            return None

    def record(self) -> Document:
        """What was learnt, for `follow`."""
        document = _RECORD.dump_python(self._state, mode="json", exclude_defaults=True)
        return {"routers": [], "cables": [], **document}

    def follow(self, record: Document) -> None:
        """Know what `record` knew, and no more. Damage raises KeyError, TypeError or ValueError."""
        if self._learns:
            self._become(_state_in(record))
            self._snapshot = None

    def warnings(self) -> list[str]:
        """Sentences for the operator, each with its cure."""
        unused = left_out(self._snapshot, self._state) if self._snapshot else ()
        return [*self._map.warnings, *unused]

    def _become(self, state: LinkState) -> bool:
        state = named(state, self._declared)
        if state == self._state:
            return False
        self._map = map_routers(state, self._declared, self._capacity_mbps)
        self._state = state
        return True


def _state_in(record: Document) -> LinkState:
    try:
        state = _RECORD.validate_python({part: record[part] for part in ("routers", "cables")})
    except ValidationError as error:
        raise ValueError(fault(error)) from None
    if any(not 0 <= x.ends[0].router < x.ends[1].router < len(state.routers) for x in state.cables):
        raise ValueError("a cable does not join two of the routers")
    if any(x.block and not 0 < x.block[0] < sum(x.block) <= LABELS.stop for x in state.routers):
        raise ValueError("a label block holds what is no label")
    return state
