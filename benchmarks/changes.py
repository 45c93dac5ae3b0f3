"""A cut, a repair, `optimize` and a ranking among 10,000 flows on real switches."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.frame import Table, seconds
from benchmarks.live import Requests
from benchmarks.waiting import replies
from sidestep import Lab

FLOWS = 10_000


def run(data: Path | None) -> Iterator[Table]:
    with Lab("zoo/Bellcanada", serve_arguments=["--no-rebalance"]) as lab:
        client, requests = lab.client, Requests(lab)
        requests.add_batch(10)
        client.optimize(dry_run=True, time_limit=0.1)  # It loads the optimiser.
        installing = sum(seconds(lambda: requests.add_batch(999)) for _ in range(10))
        rate = (FLOWS - 10) / installing
        crossing = Counter(x for flow in client.flows() for x in flow.routes[0].links)
        (busiest, _), *_ = crossing.most_common(1)

        times: dict[str, float] = {}

        def row(name: str, action: Callable[[], object]) -> list[str]:
            with replies(lab.url) as waited:
                taken = times[name] = seconds(action)
                time.sleep(1)
            longest = f"{waited.longest * 1000:.0f} ms", f"{waited.longest * rate:.0f}"
            return [name, f"{taken:.1f} s", f"{taken / installing:.2f}", *longest]

        def change_cable(change: Callable[[str], None]) -> None:
            change(busiest)
            lab.wait_until_ready()

        rows = [row("Nothing", lambda: time.sleep(2))]
        rows.append(row(f"Cut of {busiest}", lambda: change_cable(lab.cut)))
        rows.append(row("Its repair", lambda: change_cable(lab.restore)))
        searching = seconds(lambda: client.optimize(dry_run=True))
        moves = []
        rows.append(row("`optimize`", lambda: moves.extend(client.optimize().moves)))
        moving = times["`optimize`"] - searching
        rows.append(row("Ranking every cable", lambda: client.what_if(rank=True)))
    yield Table(
        f"Among {FLOWS:,} flows on Bellcanada, which took {installing:.1f} s ({rate:,.0f}/s)",
        ["", "Takes", "Of installing", "Longest reply", "In flows installed"],
        rows,
    )
    yield Table(
        "The moves of that `optimize`, without the time of its search",
        ["Moves", "Rate", "Of the batch rate"],
        [[f"{len(moves):,}", f"{len(moves) / moving:,.0f}/s", f"{len(moves) / moving / rate:.2f}"]],
    )
