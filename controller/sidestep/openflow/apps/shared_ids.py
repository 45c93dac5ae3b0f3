"""Keeps apps' groups and meters apart from Sidestep's, on one switch."""

import struct
from collections.abc import Callable

from os_ken.ofproto import ofproto_v1_3 as ofp

# Group-mods and meter-mods start alike, and number their commands alike.
_HEAD = struct.Struct("!BBHIH2xI")
_KINDS = {
    ofp.OFPT_GROUP_MOD: ("group", ofp.OFPG_ALL),
    ofp.OFPT_METER_MOD: ("meter", ofp.OFPM_ALL),
}


class SharedIds:
    """The groups, or the meters, that apps have added. To them, these are "all"."""

    def __init__(self, kind: int) -> None:
        self._kind = kind
        self._added: set[int] = set()
        self._cleared = False

    def screen(self, message: bytes, ours: range, warn: Callable[[str], None]) -> list[bytes]:
        """What the switch gets for an app's message. `ours` are Sidestep's ids on that switch."""
        noun, every = _KINDS[self._kind]
        *_, xid, command, number = _HEAD.unpack_from(message)

        def removal(number: int) -> bytes:
            return _HEAD.pack(
                ofp.OFP_VERSION, self._kind, _HEAD.size, xid, ofp.OFPGC_DELETE, number
            )

        if number in ours:
            warn(
                f"uses {noun} {number}, which is Sidestep's. The message was not sent. Choose an "
                f"id below {ours.start}"
            )
            return []
        if command == ofp.OFPGC_DELETE and number == every:
            added, self._added, self._cleared = self._added, set(), True
            return [removal(number) for number in sorted(added)]
        if command == ofp.OFPGC_ADD and number not in self._added:
            self._added.add(number)
            if self._cleared:  # The app believes that what it left in an earlier run is gone.
                return [removal(number), message]
        return [message]
