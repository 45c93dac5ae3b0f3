"""Hosts and cables that are plugged in and out of fake switches. It runs on their thread."""

from dataclasses import replace
from ipaddress import ip_address
from itertools import count

from sidestep.model import Host, Link
from tests.fake_datapath import Packet, advertisement, arp_frame
from tests.fake_wiring import Journey

_MOST_CUT, _MOST_SPARE, _FEWEST_GUESTS, _MOST_GUESTS = 2, 4, 12, 20
_ADDED, _DELETED = 0, 1


class Cabling:
    """What is really plugged in where. A port is a switch's name and a number.

    Each switch keeps its first host, and the first `fixed` cables stay between their switches, so
    that most requests can be met. Guests and new ports never repeat an address or a number, so
    that whatever is kept of those that have gone shows as growth.
    """

    def __init__(self, net, draw, fixed):
        self._net, self._wiring, self._draw, self._fixed = net, net.wiring, draw, fixed
        self.cables = [
            (near, far)
            for near, link in self._wiring.links.items()
            if near < (far := (link.destination, link.destination_port))
        ]
        self.residents, self.guests = {x.switch: x for x in net.network.hosts}, []
        self._cut, self._spare = [], []
        self._port_numbers, self._guest_numbers = count(100), count(1)
        for cable in self.cables:
            self._join(*cable)

    @property
    def hosts(self):
        return [*self.residents.values(), *self.guests]

    def flap(self):
        if len(self._cut) == _MOST_CUT:
            self._set_cable(self._cut.pop(0), True)
        else:
            self._cut.append(self._draw.choice([x for x in self.cables if x not in self._cut]))
            self._set_cable(self._cut[-1], False)

    def recable(self):
        """Move one end of a cable, or both. It may come to lie beside another."""
        at = self._draw.randrange(self._fixed, len(self.cables))
        old = self.cables[at]
        self._cut = [x for x in self._cut if x != old]
        self._set_cable(old, False)
        for end in old:
            del self._wiring.links[end]
        near = self._draw.choice([*old, None]) or self._free_port()
        new = self.cables[at] = near, self._free_port(not_on=near[0])
        self._join(*new)
        self._set_cable(new, True)
        for end in old:
            if end not in new:
                self._vacate(end)

    def come_or_go(self):
        if len(self.guests) > self._draw.randrange(_FEWEST_GUESTS, _MOST_GUESTS):
            guest = self.guests.pop(self._draw.randrange(len(self.guests)))
            self._unplug(guest, port_stays_up=self._draw.random() < 0.2)
        else:
            number = next(self._guest_numbers)
            address = str(ip_address(self._draw.choice(["10.64.0.0", "fd00::"])) + number)
            mac = f"02:01:{number.to_bytes(4).hex(':')}"
            self.guests.append(self._plug(Host(address, address, "", mac)))

    def move_host(self):
        """Its old port may stay up, and it may say nothing at its new one."""
        if self.guests:
            at = self._draw.randrange(len(self.guests))
            old = self.guests[at]
            self._unplug(old, port_stays_up=self._draw.random() < 0.5)
            self.guests[at] = self._plug(old, speaks=self._draw.random() < 0.8)

    def announce(self, host):
        frame = advertisement(host) if ":" in host.address else arp_frame(host, host.address)
        packet = Packet(frame, in_port=host.port)
        self._net.finish(self._wiring.follow(host.switch, packet, Journey()))

    def mend(self):
        while self._cut:
            self._set_cable(self._cut.pop(), True)

    def send_guests_away(self):
        while self.guests:
            self._unplug(self.guests.pop())

    def _plug(self, host, speaks=True):
        switch, number = port = self._free_port()
        host = self._wiring.hosts[port] = replace(host, switch=switch, port=number)
        self._set_port(port, True)
        if speaks:
            self.announce(host)
        return host

    def _unplug(self, host, port_stays_up=False):
        del self._wiring.hosts[port := (host.switch, host.port)]
        self._net.inbox.clear()
        if not port_stays_up:
            self._set_port(port, False)
        self._vacate(port)

    def _join(self, *ends):
        for (switch, number), (far, far_number) in (ends, ends[::-1]):
            self._wiring.links[switch, number] = Link(
                f"{switch}:{number}", switch, far, source_port=number, destination_port=far_number
            )
            self._net.switches[switch].mtus[number] = 1600

    def _free_port(self, not_on=None):
        """One that a host or a cable has left, or a new one."""
        spare = [x for x in self._spare if x[0] != not_on]
        if spare and self._draw.random() < 0.5:
            self._spare.remove(port := self._draw.choice(spare))
            self._set_port(port, False)
            return port
        switch = self._draw.choice([x for x in self._net.switches if x != not_on])
        self._net.switches[switch].ports[number := next(self._port_numbers)] = False
        self._net.switches[switch].announce_port(number, _ADDED)
        return switch, number

    def _vacate(self, port):
        self._net.switches[port[0]].mtus.pop(port[1], None)
        self._spare.append(port)
        if len(self._spare) > _MOST_SPARE:
            self._delete(self._spare.pop(0))

    def _delete(self, port):
        switch, number = self._net.switches[port[0]], port[1]
        del switch.ports[number], switch.bytes_sent[number]
        switch.announce_port(number, _DELETED)

    def _set_cable(self, cable, up):
        for end in cable:
            self._set_port(end, up)

    def _set_port(self, port, up):
        switch, number = self._net.switches[port[0]], port[1]
        if switch.ports[number] != up:
            switch.ports[number] = up
            switch.announce_port(number)
