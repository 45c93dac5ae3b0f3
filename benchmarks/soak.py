"""100,000 random events on fake switches: whether the state stays right, and memory stays flat.

The history of peak utilisation adds three objects a second until it is full, after ten minutes.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.frame import Table
from tests.soak.run import WEIGHTS, soaking

SEED = 1
WITH_RESTARTS, WARM_UP, STRETCHES, CLOSING = 20_000, 5_000, (35_000, 35_000), 5_000
"""All but the first are one controller's life, so that no restart can hide growth."""


def run(_data: Path | None) -> Iterator[Table]:
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, soaking(Path(folder, "state"), SEED) as soak:
        soak.play(WITH_RESTARTS, restarts=True)
        compared, memories = {soak.events.total(): soak.compare()}, {}
        for events in (WARM_UP, *STRETCHES):
            soak.play(events, restarts=False)
            memories[soak.events.total()] = soak.memory()
        soak.play(CLOSING, restarts=False)
        compared[soak.events.total()] = soak.compare()
        soak.empty()
    answers = ", ".join(f"{count:,} {x}" for x, count in soak.outcomes.most_common())
    yield Table(
        f"Seed {SEED}, in {time.monotonic() - began:.0f} s. Of the requests, {answers}",
        ["Event", "Times"],
        [[kind, f"{soak.events[kind]:,}"] for kind in WEIGHTS],
    )
    yield Table(
        "What was found equal to the state computed afresh. Any difference ends the run",
        ["After events", "Flows", "Rules, groups and meters", "Labels and ids held by flows"],
        [[f"{x:,}" for x in (events, *found)] for events, found in compared.items()],
    )
    warm = next(iter(memories.values()))
    yield Table(
        "Memory within one controller's life, and its ratio to that after the warm-up",
        ["After events", "Controller's objects", "Their bytes", "Heap blocks of the process"],
        [
            [f"{events:,}", *(f"{x:,} ({x / y:.3f})" for x, y in zip(memory, warm, strict=True))]
            for events, memory in memories.items()
        ],
    )
