from contextlib import closing

from sidestep.lab.controller import ControllerProcess
from sidestep.lab.sandbox import Sandbox
from tests.certificates import self_signed
from tests.waiting import eventually


def test_a_switch_connects_over_tls_only_with_a_certificate_that_is_trusted(tmp_path):
    ours, trusted, stranger = (self_signed(tmp_path, name) for name in ("ours", "trusted", "other"))
    flags = ["--openflow-cert", ours[0], "--openflow-key", ours[1], "--openflow-ca", trusted[0]]
    with Sandbox() as sandbox, closing(ControllerProcess(sandbox, flags)) as controller:
        controller.start()
        controller.wait_until_ready(switches=0, links=0)
        sandbox.run(
            "ovs-vsctl", "add-br", "s1", "--", "set", "bridge", "s1", "datapath_type=netdev"
        )

        def connect(certificate, key):
            sandbox.run("ovs-vsctl", "del-controller", "s1")
            sandbox.run("ovs-vsctl", "set-ssl", key, certificate, ours[0])
            sandbox.run("ovs-vsctl", "set-controller", "s1", "ssl:127.0.0.1:6653")

        connect(*stranger)
        log = sandbox.folder / "ovs-vswitchd.log"
        eventually(
            lambda: (
                "connection failed" in log.read_text() or "connection dropped" in log.read_text()
            )
        )
        assert controller.client.health().switches == 0
        connect(*trusted)
        controller.wait_until_ready(switches=1, links=0)
