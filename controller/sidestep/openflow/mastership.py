"""Which switches obey the leader: it adopts them, and notices when they are lost."""

import asyncio
import logging
import re
import time
from collections.abc import Callable, Iterable

from sidestep.openflow.discovery.links import LinkDiscovery
from sidestep.openflow.reconciler.reconciler import DRAIN_SECONDS, Reconciler
from sidestep.openflow.reconciler.switch_tables import SwitchTables
from sidestep.openflow.wire import roles
from sidestep.openflow.wire.channel import Channel, SwitchError
from sidestep.openflow.wire.replies import Garbled

log = logging.getLogger(__name__)

GRACE_SECONDS = 3.0
"""How long one switch may be out of touch before traffic is routed round it."""
RETURN_SECONDS = 10.0
"""How long the rest get after the first, when all were lost. Open vSwitch retries every 8 s."""

_TICK_SECONDS = 0.1


class Mastership:
    """The switches that have accepted this controller as their master, and those awaited back."""

    def __init__(
        self,
        generation: int | None,
        links: LinkDiscovery,
        reconciler: Reconciler,
    ) -> None:
        self.channels: dict[int, Channel] = {}
        self.problems: dict[int, str] = {}
        self.in_touch = asyncio.Event()
        """Clear while all are lost, which is more likely our connection's fault than theirs."""
        self._generation, self._links, self._reconciler = generation, links, reconciler
        present = [dpid for dpid, switch in links.switches.items() if switch.present]
        self._lost_at = dict.fromkeys(present, time.monotonic())
        self._hold_until: float | None = None
        self._reading: set[Channel] = set()
        self._outdated: set[Channel] = set()
        """Of those being read, the ones that have lost an entry since the reading began."""
        if not present:
            self.in_touch.set()

    @property
    def settled(self) -> bool:
        return self.in_touch.is_set() and not (self._reading or self._lost_at)

    def leads(self, channel: Channel) -> bool:
        return self.channels.get(channel.dpid) is channel

    async def wait_for(self, dpids: Callable[[], Iterable[int]]) -> None:
        """Give switches that have only just been lost, as after a restart, time to return."""
        awaited = set(dpids()) if self._lost_at else ()
        while any(
            time.monotonic() < self._lost_at.get(dpid, -RETURN_SECONDS) + RETURN_SECONDS
            for dpid in awaited
        ):
            await asyncio.sleep(_TICK_SECONDS)

    async def wait_for_all(self) -> bool:
        """Give every lost switch time to return. False if all are still out of touch."""
        await self.wait_for(self._lost_at.keys)
        return self.in_touch.is_set() or not self._lost_at

    async def read(self, channel: Channel) -> SwitchTables | None:
        """Become the switch's master and read its tables. None if it will not have us."""
        self._reading.add(channel)
        try:
            if self._generation is not None:
                await roles.become_master(channel, self._generation)
            tables = await SwitchTables.read(channel)
            while channel in self._outdated:
                self._outdated.remove(channel)
                tables = await SwitchTables.read(channel)
        except (SwitchError, Garbled) as error:
            if channel.open:
                self.problems[channel.dpid] = _trouble(channel.dpid, str(error))
                channel.close(str(error))
            return None
        finally:
            self._reading.discard(channel)
            self._outdated.discard(channel)
        return tables if channel.open else None

    def take_on(self, tables: SwitchTables) -> None:
        """Count a switch as ours, now that its tables have been read."""
        channel, now = tables.channel, time.monotonic()
        self.problems.pop(channel.dpid, None)
        if not (self.in_touch.is_set() or (tables.has_leftovers and channel.dpid in self._lost_at)):
            # A blank or unknown switch: this is not the network that we remember.
            self.in_touch.set()
            self._lost_at = dict.fromkeys(self._lost_at, now)
        self._hold_until = self._hold_until or now + RETURN_SECONDS
        self._lost_at.pop(channel.dpid, None)
        if not self.leads(channel):
            self.channels[channel.dpid] = channel
            name = channel.bridge_name if _has_random_dpid(channel) else ""
            self._links.switch_connected(
                channel.dpid, channel.bridge_name, channel.meters, now, name
            )

    def lose(self, channel: Channel) -> None:
        """Note that a switch's connection has ended. It has a while to return."""
        if self.leads(channel):
            del self.channels[channel.dpid]
            self._reconciler.detach(channel)
            self._links.switch_disconnected(channel.dpid)
            self._lost_at[channel.dpid] = time.monotonic()
            if not self.channels:
                self.in_touch.clear()
                self._hold_until = None

    def must_read_again(self, channel: Channel) -> bool:
        """Note that a switch has lost an entry. False if a reading under way will see to that."""
        if channel in self._reading:
            self._outdated.add(channel)
            return False
        if self.leads(channel):
            self._reading.add(channel)
        return self.leads(channel)

    async def sweep(self, tables: SwitchTables, is_in_doubt: Callable[[], bool]) -> None:
        """Delete a switch's leftover entries, once we are sure that they are not wanted."""
        await asyncio.sleep(DRAIN_SECONDS)
        while not self.in_touch.is_set() or is_in_doubt():
            await asyncio.sleep(DRAIN_SECONDS)
        if self._reconciler.switches.get(tables.channel.dpid) is tables:
            tables.sweep()

    async def give_up_on_lost(self, name_of: Callable[[int], object]) -> None:
        """Keep declaring gone the switches that have stayed away too long. It never returns."""
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            now = time.monotonic()
            if not self._lost_at or (self._hold_until is not None and now > self._hold_until):
                self.in_touch.set()
            if not self.in_touch.is_set():
                continue
            for dpid, lost_at in list(self._lost_at.items()):
                if now > lost_at + GRACE_SECONDS:
                    log.warning("Switch %s is gone", name_of(dpid))
                    del self._lost_at[dpid]
                    self._links.switch_gone(dpid)


def _has_random_dpid(channel: Channel) -> bool:
    """Mininet gives `s0` the dpid 0, for which Open vSwitch makes one up at every start."""
    bridge, digits = channel.bridge_name, re.search(r"\d+", channel.bridge_name)
    is_mininets = any(port.name.startswith(f"{bridge}-eth") for port in channel.ports.values())
    return bool(is_mininets and digits and not int(digits[0]) and channel.dpid >= 2**32)


def _trouble(dpid: int, cause: str) -> str:
    if "STALE" in cause:
        return (
            f"Switch {dpid} has obeyed a later leader. If no other controller leads, the etcd "
            "cluster is newer than the switch's memory of it: restart the switch."
        )
    return f"Switch {dpid} cannot be used: it {cause}."
