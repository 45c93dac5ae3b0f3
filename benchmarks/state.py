"""What a write to the state costs, and how long failures interrupt writing."""

import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from benchmarks.frame import Table, median_ms, seconds
from sidestep.store.base import StoreError
from tests.etcd import Cluster
from tests.store.candidates import Candidate, writer
from tests.waiting import eventually

FLOW = {"source": "h1", "destination": "h2", "rate_mbps": 5, "links": ["A-B", "B-C", "C-D"] * 10}
FLOWS = {f"flow/f{number}": FLOW for number in range(10_000)}
TRIALS = 5


def run(_data: Path | None) -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fsync = _fsync_ms(folder)
        sqlite = _costs("SQLite", str(folder / "state"), fsync)
        with Cluster(folder / "etcd", size=3) as cluster:
            yield Table(
                f"Writing and reading, where a plain fsync takes {fsync:.2f} ms",
                ["Store", "Write one record", "Write 10,000", "Read 10,000"],
                [sqlite, _costs("etcd, 3 members", cluster.location(), fsync)],
            )
            takeovers = [_takeover(cluster) for _ in range(TRIALS)]
            pauses, kept = zip(*(_member_loss(cluster) for _ in range(TRIALS)), strict=True)
    yield Table(
        f"From kill -9 until the next write, in {TRIALS} trials",
        ["Killed", "Seconds", "The term lasted"],
        [
            ["The leading controller", _span(takeovers), ""],
            ["etcd's own leader", _span(pauses), f"{sum(kept)} of {TRIALS}"],
        ],
    )


def _fsync_ms(folder: Path) -> float:
    with (folder / "plain").open("wb", buffering=0) as file:
        return median_ms(lambda: (file.write(bytes(4096)), os.fsync(file.fileno())), 200)


def _costs(name: str, location: str, fsync_ms: float) -> list[str]:
    with Candidate(location) as leader:
        many = seconds(lambda: leader.write(FLOWS))
        read = median_ms(leader.read, 9)
        one = median_ms(lambda: leader.write({"flow/f1": FLOW | {"at": time.time()}}), 200)
    return [name, f"{one:.2f} ms ({one / fsync_ms:.1f} fsyncs)", f"{many:.2f} s", f"{read:.0f} ms"]


def _takeover(cluster: Cluster) -> float:
    """From kill -9 of the leader until a standby has read 10,000 flows and written."""
    with writer(cluster.location()) as leader:
        leader.stdout.readline()
        with Candidate(cluster.location()) as standby:

            def in_charge() -> bool:
                return bool(standby.term.leading and standby.read() and _writable(standby))

            leader.kill()
            return seconds(lambda: eventually(in_charge))


def _member_loss(cluster: Cluster) -> tuple[float, bool]:
    """From kill -9 of etcd's own leader until the next write; and whether the term lasted."""
    member = cluster.leader()
    with Candidate(cluster.location(first=member)) as leader:
        cluster.kill(member)
        pause = seconds(lambda: eventually(lambda: _writable(leader)))
        cluster.start(member)
        return pause, len(leader.terms) == 1


def _writable(candidate: Candidate) -> bool:
    with suppress(StoreError):
        candidate.write({"settings": {}})
        return True
    return False


def _span(times: Sequence[float]) -> str:
    return f"{min(times):.1f} to {max(times):.1f}"
