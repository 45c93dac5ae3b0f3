"""Stand-ins for a controller: a store that campaigns, here or in a process of its own."""

import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from sidestep.store.base import StoreError
from sidestep.store.location import open_store
from tests.waiting import eventually

_ROOT = Path(__file__).parents[2]


class Candidate:
    """Remembers what its store told it."""

    def __init__(self, location, url="http://one"):
        self.store = open_store(location)
        self.read, self.write, self.close = self.store.read, self.store.write, self.store.close
        self.terms = []
        self.changes = 0
        self.store.campaign(url, self.terms.append, self._changed)
        eventually(lambda: self.terms)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    @property
    def term(self):
        return self.terms[-1]

    def _changed(self):
        self.changes += 1


@contextmanager
def writer(location):
    """A process that writes flow/0, flow/1... and prints each number once it is acknowledged."""
    command = [sys.executable, "-m", __name__, location]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=_ROOT) as process:
        try:
            yield process
        finally:
            process.kill()


def _write_until_refused(location):
    candidate = Candidate(location, "http://writer")
    try:
        for number in range(100_000):
            candidate.write({f"flow/{number}": {"number": number}})
            print(number, flush=True)
            time.sleep(0.002)
    except StoreError:
        print("refused while", "leading" if candidate.term.leading else "not leading")


if __name__ == "__main__":
    _write_until_refused(sys.argv[1])
