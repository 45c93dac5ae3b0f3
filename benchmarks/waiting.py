"""How long the REST interface keeps a caller waiting, seen from a process of its own."""

import multiprocessing
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from multiprocessing.connection import Connection
from types import SimpleNamespace
from urllib.parse import urlsplit


@contextmanager
def replies(url: str) -> Iterator[SimpleNamespace]:
    """Asks for the settings a hundred times a second. Afterwards it has the `longest` wait."""
    context, result = multiprocessing.get_context("forkserver"), SimpleNamespace()
    ours, theirs = context.Pipe()
    (process := context.Process(target=_ask, args=(url, theirs), daemon=True)).start()
    ours.recv()
    try:
        yield result
    finally:
        ours.send("stop")
        result.longest = ours.recv()
        process.join()


def _ask(url: str, pipe: Connection) -> None:
    http, longest = HTTPConnection(urlsplit(url).netloc), 0.0
    pipe.send("started")
    while not pipe.poll(0.01):
        started = time.perf_counter()
        http.request("GET", "/api/v1/settings")
        http.getresponse().read()
        longest = max(longest, time.perf_counter() - started)
    pipe.send(longest)
