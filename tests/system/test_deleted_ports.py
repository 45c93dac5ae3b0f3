"""Open vSwitch gives each new port a new number, so whatever is kept of old ones adds up."""

from dataclasses import replace

from sidestep.openflow.rules.fabric import Port
from tests.fake_network import FakeNetwork
from tests.networks import network_of
from tests.soak.memory import running_controller, within_reach
from tests.waiting import eventually


def test_nothing_is_kept_of_a_hosts_or_a_cables_port_once_it_is_deleted(tmp_path):
    def kept():
        return {x.number for x in within_reach(running_controller()) if type(x) is Port} & {1, 2}

    def move_cable():
        for (name, old), link in list(net.wiring.links.items()):
            switch = net.switches[name]
            del net.wiring.links[name, old], switch.ports[old]
            net.wiring.links[name, 8] = replace(link, source_port=8, destination_port=8)
            switch.ports[8], switch.mtus[8] = True, 1600
            switch.announce_port(old, reason=1)
            switch.announce_port(8, reason=0)

    with FakeNetwork(network_of("s1-s2"), tmp_path, declare=False) as net:
        eventually(lambda: not any(x.stale for x in net.client.utilization().links))
        assert net.call_controller(kept) == {1, 2}
        net.call(move_cable)
        for host, switch in (("h1", "s1"), ("h2", "s2")):
            net.move_host(host, switch, 9)
        eventually(lambda: not net.call_controller(kept))
