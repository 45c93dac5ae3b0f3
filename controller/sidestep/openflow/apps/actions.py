"""Reads the lists of actions and instructions in an app's messages."""

from collections.abc import Iterator

from os_ken.ofproto import ofproto_v1_3 as ofp

FLOODING = frozenset({ofp.OFPP_FLOOD, ofp.OFPP_ALL, ofp.OFPP_NORMAL})
FLOODS = (
    "outputs to FLOOD, ALL or NORMAL, which never ends on a loop. It was not installed. "
    "Leave forwarding to Sidestep, or name the ports"
)


def items(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each action's or instruction's type, and all of its bytes."""
    while data:
        length = int.from_bytes(data[2:4])
        if not 8 <= length <= len(data):
            raise ValueError(f"an action or instruction claims {length} bytes")
        yield int.from_bytes(data[:2]), data[:length]
        data = data[length:]


def port_of(action: bytes) -> int | None:
    """The port that an action outputs to, or None for another kind of action."""
    return int.from_bytes(action[4:8]) if int.from_bytes(action[:2]) == ofp.OFPAT_OUTPUT else None


def outputs(actions: bytes) -> set[int]:
    """The ports that a list of actions outputs to."""
    return {port for _, action in items(actions) if (port := port_of(action)) is not None}
