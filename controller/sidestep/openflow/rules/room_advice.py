"""What to tell an operator where labels, or the hosts' packets themselves, do not fit."""

from collections.abc import Iterable, Iterator, Sequence

from sidestep.model import Route, SidestepError
from sidestep.model.wording import some_of
from sidestep.openflow.rules.fabric import Fabric, LabelRoom
from sidestep.segments.binding import STACK_DEPTH

_MORE_DEPTH = "use Linux 5.5 or later, or Open vSwitch's userspace datapath"


def room_warnings(room: LabelRoom) -> Iterator[str]:
    """For `health`: where the MTU or the label depth falls short, and the cure."""
    if tight := [name for name, mtu in room.mtus.items() if mtu]:
        yield (
            f"The MTU of {some_of(tight)} has no room for labels on the hosts' packets of "
            f"{room.host_mtu} bytes, so flows there keep their routes by a rule at every hop, "
            f"without labels. For labels, {_more_mtu(room)}."
        )
    if narrow := room.narrow:
        yield (
            f"Packets of over {_mtu(room, narrow)} bytes can be lost on {some_of(narrow)}, with "
            f"or without a request, and hosts may send {room.host_mtu}. Raise the MTU there, or "
            "lower the hosts'."
        )
    if shallow := list(room.depths):
        depth = min(room.depths.values())
        yield (
            f"A stack of {depth + 1} of the usual {STACK_DEPTH} labels does not cross "
            f"{some_of(shallow)}, so flows use more binding SIDs there, or no labels. For full "
            f"stacks, {_MORE_DEPTH}."
        )


def no_split(fabric: Fabric, node: str) -> SidestepError:
    """The error for a split whose parts `node` cannot tell apart without labels."""
    cure = _more_mtu(fabric.room) if fabric.room.mtus else _MORE_DEPTH
    return SidestepError(
        f"labels do not fit on its routes, and without them {node} cannot tell the parts of this "
        f"split apart; {cure}"
    )


def require_wide_enough(fabric: Fabric, routes: Sequence[Route]) -> None:
    """Refuse routes that would lose packets which the shortest path carries."""
    room, network = fabric.room, fabric.network
    if not room.narrow:
        return
    ends = network.node_index[routes[0].path[0]], network.node_index[routes[0].path[-1]]
    passing = _mtu(room, (network.links[link].id for link in fabric.paths.between(*ends)))
    for link in (link for route in routes for link in route.links):
        if (mtu := _mtu(room, [link])) < passing:
            raise SidestepError(
                f"its route crosses {link}, whose MTU of {mtu} would lose packets of {passing} "
                "bytes that pass now; raise that MTU, or exclude the link"
            )


def _mtu(room: LabelRoom, links: Iterable[str]) -> int:
    """The largest of the hosts' packets that crosses all these links."""
    return min([room.host_mtu, *filter(None, map(room.mtus.get, links))])


def _more_mtu(room: LabelRoom) -> str:
    return (
        f"raise the MTU of ports between switches to {room.needed_mtu} or more: run "
        f"`ovs-vsctl set interface PORT mtu_request={room.host_mtu + 100}`, which "
        "`serve --prepare` does for the switches on its own machine"
    )
