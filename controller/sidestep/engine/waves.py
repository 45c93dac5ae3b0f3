"""Waves: groups of a proposal's moves that may be installed together."""

from collections.abc import Callable, Iterable, Iterator

from sidestep.engine.engine import Engine
from sidestep.engine.moves import Move, has_room, present_change


def waves(
    engine: Engine, moves: Iterable[Move], most: int, wanted: Callable[[Move], bool] | None = None
) -> Iterator[list[Move]]:
    """The moves that are still valid and `wanted`, in order, in groups of at most `most`.

    Switches take a wave's moves in any order, so its rises must fit without its falls. A move
    that needs those waits for the next wave, and one that does not fit even then is left out.

    Each wave is chosen from the engine as it is when the wave is asked for. So put one wave into
    the engine, and let the switches confirm it, before asking for the next.
    """
    remaining = iter(moves)
    move = next(remaining, None)
    while move is not None:
        view = engine.view()
        highest, lowest = view.utilization.tolist(), view.utilization.tolist()
        wave: list[Move] = []
        while move is not None and len(wave) < most:
            change = present_change(engine, move, view)
            if change is not None and (wanted is None or wanted(move)):
                if has_room(move, change, highest, lowest):
                    wave.append(move)
                    for link, rise in change:
                        (highest if rise > 0 else lowest)[link] += rise
                elif wave:
                    break
            move = next(remaining, None)
        if wave:
            yield wave
