"""Who wants which entry in which slot."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping

from sidestep.openflow.rules.entries import Entry, Owner, Placed, Slot


class Claims:
    """The entries that each owner wants. Of several claims to a slot, the one made last holds.

    A large network has millions of slots, nearly all with one owner. To save memory, only a slot
    with several has a dict of them.
    """

    def __init__(self) -> None:
        self._owned: dict[Owner, dict[Slot, Placed]] = {}
        self._owners: dict[int, dict[Hashable, Owner | dict[Owner, None]]] = defaultdict(dict)

    def held_by(self, owner: Owner) -> Mapping[Slot, Placed]:
        return self._owned.get(owner, {})

    def keys_on(self, dpid: int) -> list[Hashable]:
        return list(self._owners[dpid])

    def owners(self, slot: Slot) -> Collection[Owner]:
        owners = self._owners[slot[0]].get(slot[1], {})
        return owners if isinstance(owners, dict) else [owners]

    def entry(self, slot: Slot) -> Entry | None:
        """The entry that the slot should hold, or None if nobody claims it."""
        owner = self._owners[slot[0]].get(slot[1])
        if isinstance(owner, dict):
            owner = next(reversed(owner))
        return owner and self._owned[owner][slot][0]

    def claim(self, owner: Owner, slot: Slot, placed: Placed) -> None:
        self._owned.setdefault(owner, {})[slot] = placed
        on_switch = self._owners[slot[0]]
        earlier = on_switch.setdefault(slot[1], owner)
        if isinstance(earlier, dict):
            earlier.pop(owner, None)
            earlier[owner] = None
        elif earlier != owner:
            on_switch[slot[1]] = {earlier: None, owner: None}

    def release(self, owner: Owner, slot: Slot) -> None:
        del self._owned[owner][slot]
        if not self._owned[owner]:
            del self._owned[owner]
        owners = self._owners[slot[0]][slot[1]]
        if isinstance(owners, dict) and len(owners) > 1:
            del owners[owner]
        else:
            del self._owners[slot[0]][slot[1]]
