"""What a write costs, and how long failures interrupt writing: `python -m benchmarks.state`."""

import os
import statistics
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from sidestep.store.base import StoreError
from tests.etcd import Cluster, wait_until
from tests.store.candidates import Candidate, writer

FLOW = {"source": "h1", "destination": "h2", "rate_mbps": 5, "links": ["A-B", "B-C", "C-D"] * 10}
FLOWS = {f"flow/f{number}": FLOW for number in range(10_000)}
TRIALS = 5


def seconds(action):
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def median_ms(action, repeats):
    return 1000 * statistics.median(seconds(action) for _ in range(repeats))


def fsync_ms(folder):
    with (folder / "plain").open("wb", buffering=0) as file:
        return median_ms(lambda: (file.write(bytes(4096)), os.fsync(file.fileno())), 200)


def costs(name, location, fsync):
    with Candidate(location) as leader:
        many = seconds(lambda: leader.write(FLOWS))
        read = median_ms(leader.read, 9)
        one = median_ms(lambda: leader.write({"flow/f1": FLOW | {"at": time.time()}}), 200)
    print(f"{name}: write 1 record {one:.2f} ms ({one / fsync:.1f} fsyncs), ", end="")
    print(f"write 10,000 {many:.2f} s, read 10,000 {read:.0f} ms")


def writable(candidate):
    with suppress(StoreError):
        candidate.write({"settings": {}})
        return True
    return False


def takeover(cluster):
    """From kill -9 of the leader until a standby has read 10,000 flows and written."""
    with writer(cluster.location()) as leader:
        leader.stdout.readline()
        with Candidate(cluster.location()) as standby:
            leader.kill()
            return seconds(
                lambda: wait_until(
                    lambda: standby.term.leading and standby.read() and writable(standby)
                )
            )


def member_loss(cluster):
    """From kill -9 of etcd's own leader until the next write; and whether the term lasted."""
    member = cluster.leader()
    with Candidate(cluster.location(first=member)) as leader:
        cluster.kill(member)
        pause = seconds(lambda: wait_until(lambda: writable(leader)))
        cluster.start(member)
        return pause, len(leader.terms) == 1


def main(folder):
    fsync = fsync_ms(folder)
    print(f"plain fsync: {fsync:.2f} ms")
    costs("SQLite", str(folder / "state"), fsync)
    with Cluster(folder / "etcd", size=3) as cluster:
        costs("etcd, 3 members", cluster.location(), fsync)
        times = [takeover(cluster) for _ in range(TRIALS)]
        print(f"takeover after kill -9: {min(times):.1f} to {max(times):.1f} s")
        times, kept = zip(*(member_loss(cluster) for _ in range(TRIALS)), strict=True)
        print(
            f"writes wait for etcd's new leader: {min(times):.1f} to {max(times):.1f} s; ", end=""
        )
        print(f"the term lasted in {sum(kept)} of {TRIALS}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
