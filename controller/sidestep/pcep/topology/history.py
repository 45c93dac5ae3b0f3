"""Keeps every router and cable that was ever seen, so that names and link ids never shift."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import count

from sidestep.model import Network
from sidestep.pcep.topology.link_state import Cable, LinkState, Router


def merged(known: LinkState, fresh: LinkState) -> LinkState:
    """What is new comes last, and cables that have left are down."""
    routers = list(known.routers)
    positions = _positions(known, fresh)
    for position, router in zip(positions, fresh.routers, strict=True):
        if position < len(known.routers):
            earlier = known.routers[position]
            router_id = router.router_id or earlier.router_id
            routers[position] = replace(router, name=earlier.name, router_id=router_id)
        else:
            routers.append(router)
    cables = {_key(cable): replace(cable, up=False) for cable in known.cables}
    for cable in fresh.cables:
        ends = (replace(end, router=positions[end.router]) for end in cable.ends)
        one, other = sorted(ends, key=lambda end: end.router)
        cables[one.key, other.key] = Cable((one, other))
    return LinkState(tuple(routers), tuple(cables.values()))


def named(state: LinkState, declared: Network) -> LinkState:
    """A router has the file's name for its id, else the one it had, its hostname, or its id."""
    in_file = {node.router_id: node.name for node in declared.nodes if node.router_id}
    names = [in_file.get(router.router_id or "", "") for router in state.routers]
    taken = set(in_file.values())
    # Routers in namespaces, or fresh from one image, all have the same hostname.
    uses = Counter(router.hostname for router in state.routers)
    choices: tuple[Callable[[Router], str | None], ...] = (
        lambda router: router.name,
        lambda router: router.hostname if uses[router.hostname] == 1 else None,
        lambda router: router.router_id,
        lambda router: _free(f"{router.vertex:012x}", taken),
    )
    for choice in choices:
        for position, router in enumerate(state.routers):
            if not names[position] and (name := choice(router)) and name not in taken:
                names[position] = name
                taken.add(name)
    routers = (replace(x, name=name) for x, name in zip(state.routers, names, strict=True))
    return replace(state, routers=tuple(routers))


def _positions(known: LinkState, fresh: LinkState) -> list[int]:
    """Of the fresh routers among the known. One may change its id or its vertex, but not both."""
    by_id = {x.router_id: at for at, x in enumerate(known.routers) if x.router_id}
    claimed = {by_id.get(router.router_id or "") for router in fresh.routers}
    by_vertex = {x.vertex: at for at, x in enumerate(known.routers) if at not in claimed}
    unused = count(len(known.routers))

    def position(router: Router) -> int:
        found = by_id.get(router.router_id or "", by_vertex.get(router.vertex))
        return next(unused) if found is None else found

    return list(map(position, fresh.routers))


def _key(cable: Cable) -> tuple[object, object]:
    return cable.ends[0].key, cable.ends[1].key


def _free(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "'"
    return name
