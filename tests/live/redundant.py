"""Two controllers on three etcd members, with a lab whose switches connect to both."""

import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager, suppress

from sidestep import Client, Lab, SidestepError
from sidestep.formats.topology import save_topology
from sidestep.store.location import open_store
from tests.etcd import Cluster
from tests.live.packets import reaches
from tests.live.witness import MBPS, Witness
from tests.networks import network_of
from tests.ports import free_ports
from tests.waiting import eventually


class Member:
    """A controller on loopback, which keeps its ports across restarts."""

    def __init__(self, folder, cluster):
        self.openflow, api = (f"127.0.0.1:{port}" for port in free_ports(2))
        self.url, self.client = f"http://{api}", Client(api, timeout=10)
        self._command = [sys.executable, "-m", "sidestep", "serve", "--state", cluster.location()]
        self._command += ["--openflow", self.openflow, "--api", api]
        self._command += ["--topology", folder / "net.json"]

    def start(self):
        self.process = subprocess.Popen(self._command)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def health(self):
        with suppress(SidestepError):
            return self.client.health()


class Redundant:
    def __init__(self, lab, cluster, members):
        self.lab, self.cluster, self.members = lab, cluster, members
        self.client = Client([member.url for member in members])

    def roles(self):
        """The leader and the standby, once both have all switches and the rules are in place."""

        def settled():
            seen = {x.role: (member, x) for member in self.members if (x := member.health())}
            complete = len(seen) == 2 and all(
                (x.switches, x.links) == (4, 8) for _, x in seen.values()
            )
            return complete and seen["leader"][1].ready and (seen["leader"][0], seen["standby"][0])

        return eventually(settled, 40)

    def traffic(self):
        return Witness(self.lab, self.client.flow("video"))

    def records(self):
        with closing(open_store(self.cluster.location(), read_only=True)) as store:
            return store.read()


@contextmanager
def redundant_testbed(folder):
    with ExitStack() as stack:
        cluster = stack.enter_context(Cluster(folder, size=3))
        members = [Member(folder, cluster), Member(folder, cluster)]
        lab = Lab(network_of("A-B B-D A-C C-D"), controllers=[x.openflow for x in members])
        save_topology(lab.network, folder / "net.json")
        for member in members:
            member.start()
            stack.callback(member.kill)
        bed = Redundant(stack.enter_context(lab), cluster, members)
        bed.roles()
        bed.client.add_flow("A", "D", MBPS, id="video", destination_port=5001, exclude=["B"])
        assert reaches(lab, "A", "D")
        yield bed
