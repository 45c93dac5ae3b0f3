"""A file for `mn --custom`, as a user would write it."""

from mininet.topo import Topo


class Diamond(Topo):
    def build(self):
        s1, s2, s3, s4 = (self.addSwitch(f"s{number}") for number in (1, 2, 3, 4))
        for number, switch in enumerate((s1, s1, s4, s4), 1):
            self.addLink(self.addHost(f"h{number}"), switch)
        for ends in ((s1, s2), (s2, s4), (s1, s3), (s3, s4)):
            self.addLink(*ends, bw=2)


class Fan(Topo):
    """A chain from s1 to s5, each joined to the hub s6, with a host at either end."""

    def build(self):
        *chain, hub = (self.addSwitch(f"s{number}") for number in range(1, 7))
        self.addLink(self.addHost("h1"), chain[0])
        self.addLink(self.addHost("h2"), chain[-1])
        for position, switch in enumerate(chain):
            self.addLink(switch, hub)
            if position:
                self.addLink(chain[position - 1], switch)


topos = {"diamond": Diamond, "fan": Fan}
