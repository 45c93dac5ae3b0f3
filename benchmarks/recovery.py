"""How soon a testbed forwards, what a cut link loses, and how soon a standby takes over."""

import math
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from benchmarks.frame import Table
from sidestep import Lab
from sidestep.lab.controller import ControllerProcess
from sidestep.lab.sandbox import Sandbox
from tests.live.plain_script import SHAPES, run_plain_script
from tests.live.redundant import redundant_testbed
from tests.live.wheel import RIM, WHEEL, running_flow

TRIALS = 3


def run(_data: Path | None) -> Iterator[Table]:
    yield Table(
        "A plain Mininet script, from its switches connecting to the end of pingall",
        ["Network", "Loss", "Seconds"],
        [_pingall(shape) for shape in SHAPES],
    )
    yield Table(
        "A link cut under 1,000 packets/s with three labels, while no controller runs",
        ["Packets lost in each trial"],
        [[", ".join(map(str, _cuts()))]],
    )
    yield Table(
        "From kill -9 of the leader until a standby has installed a new flow",
        ["Flows installed", "Seconds in each trial"],
        list(_takeovers()),
    )


def _pingall(shape: str) -> list[str]:
    with Sandbox() as sandbox, closing(ControllerProcess(sandbox)) as controller:
        controller.start()
        controller.wait_until_ready(switches=0, links=0)
        _, report = run_plain_script(sandbox, shape)
    return [shape.replace("_", " "), f"{report['loss']:g}%", f"{report['seconds']:.1f}"]


def _cuts() -> Iterator[int]:
    with Lab(WHEEL) as lab:
        for _ in range(TRIALS):
            flow, traffic = running_flow(lab, window=math.inf, **RIM)
            lab.stop_controller(signal.SIGKILL)
            lab.cut("C-D")
            yield traffic.lost()
            lab.restore("C-D")
            lab.start_controller()
            lab.client.remove_flow(flow.id)


def _takeovers() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder, redundant_testbed(Path(folder)) as bed:
        small = {"source": "B", "destination": "C", "rate_mbps": 0.0001, "protocol": "udp"}
        for more in (0, 9_999):
            bed.client.add_flows(small | {"destination_port": 1 + port} for port in range(more))
            seconds = []
            for _ in range(TRIALS):
                leader, _ = bed.roles()
                time.sleep(2)
                leader.kill()
                killed = time.monotonic()
                flow = bed.client.add_flow("D", "A", 1, id="probe")
                seconds.append(f"{time.monotonic() - killed:.2f}")
                bed.client.remove_flow(flow.id)
                leader.start()
            yield [f"{bed.client.health().flows:,}", ", ".join(seconds)]
