"""Ways to make hundreds of thousands of requests quickly."""

import gc
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import repeat
from operator import attrgetter

from sidestep.model import FlowRequest


@contextmanager
def collector_paused() -> Iterator[None]:
    """A large matrix is a million lasting objects, which the collector would walk many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def copies_with(requests: Sequence[FlowRequest], **columns: Iterable[object]) -> list[FlowRequest]:
    """`replace` for each request, ten times as fast. The new values must be known to be valid."""
    copies = list(map(object.__new__, repeat(FlowRequest, len(requests))))
    for name in FlowRequest.__slots__:
        values = columns[name] if name in columns else map(attrgetter(name), requests)
        deque(map(getattr(FlowRequest, name).__set__, copies, values), maxlen=0)
    return copies
