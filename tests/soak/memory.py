"""How much is alive: in the whole process, and within reach of one object."""

import asyncio
import gc
import sys
from functools import lru_cache
from types import FunctionType, ModuleType
from typing import NamedTuple

from sidestep.control.controller import Controller

_CACHE = type(lru_cache(len))


class Memory(NamedTuple):
    objects: int
    bytes: int
    process_blocks: int


def running_controller():
    """The one on this thread's event loop."""
    loop = asyncio.get_running_loop()
    (found,) = (x for x in gc.get_objects() if type(x) is Controller and _runs_on(x, loop))
    return found


def _runs_on(controller, loop):
    return controller.leader and controller._tasks._loop is loop


def memory_of(root):
    """Caches that have a limit are emptied first: they take longer to fill than any warm-up."""
    for cache in [x for x in gc.get_objects() if type(x) is _CACHE]:
        if cache.__module__.startswith("sidestep") and cache.cache_info().maxsize:
            cache.cache_clear()
    gc.collect()
    blocks, found = sys.getallocatedblocks(), within_reach(root)
    return Memory(len(found), sum(map(sys.getsizeof, found)), blocks)


def within_reach(root):
    """It stops at classes, modules and functions' globals, through which all else is reached."""
    found, waiting = {}, [root]
    while waiting:
        item = waiting.pop()
        if id(item) not in found and not isinstance(item, type | ModuleType):
            found[id(item)] = item
            is_function = type(item) is FunctionType
            waiting += (item.__closure__ or ()) if is_function else gc.get_referents(item)
    return list(found.values())
