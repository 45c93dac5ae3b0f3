"""State that an earlier release stored must open whole. Never regenerate the file."""

import subprocess
import sys
from pathlib import Path

from tests.fake_network import FakeNetwork
from tests.networks import network_of

NETWORK = network_of(
    [(one, other, {"weight": 9}) for one, other in zip("ABCD", "BCDE", strict=True)]
    + [(node, "hub", {}) for node in "ABCDE"]
)


def test_format_1_opens_with_its_flows_labels_links_and_settings(tmp_path):
    backup = Path(__file__).parents[1] / "control/state-format-1.json"
    command = [sys.executable, "-m", "sidestep", "state", "import", backup, "--state", tmp_path]
    subprocess.run(command, check=True)
    with FakeNetwork(NETWORK, tmp_path) as net:
        long, elastic = net.client.flows()
        links = {link.id: link for link in net.client.topology().links}
        assert (links["A-B"].capacity_mbps, links["C-hub"].status) == (7, "drained")
        assert net.client.settings().max_segments == 5
        assert (long.id, long.source, long.police, long.symmetric) == ("long", "h1", True, True)
        assert (elastic.algorithm, elastic.utility_weight, elastic.granted_mbps) == (
            "utility",
            3,
            1,
        )
        journey = net.send("h1", "h5", ports=(9, 80))
        assert journey.links == ["A-B", "B-C", "C-D", "D-E"] and journey.stacks[0][-1] == 100_000
