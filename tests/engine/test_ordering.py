from itertools import permutations

import numpy as np

from sidestep.engine.ordering import safe_order


def is_safe(order, changes, start):
    levels = np.array(start)
    for at in order:
        for link, rise in changes[at]:
            levels[link] += rise
        if levels.max() > 1 + 1e-9:
            return False
    return True


def test_an_order_is_safe_whenever_any_order_is():
    random, seen = np.random.default_rng(0), set()
    for _ in range(3000):
        sizes, old = random.integers(2, 7, 5) / 10, random.integers(3, size=5)
        new = (old + random.integers(1, 3, 5)) % 3
        start = np.bincount(old, sizes, 3)
        if max(start.max(), np.bincount(new, sizes).max()) > 1 + 1e-9:
            continue
        changes = [[(a, -size), (b, size)] for size, a, b in zip(sizes, old, new, strict=True)]
        order = safe_order(changes, start)
        possible = any(is_safe(other, changes, start) for other in permutations(range(5)))
        assert sorted(order) == list(range(5))
        assert is_safe(order, changes, start) == possible
        seen.add(possible)
    assert seen == {True, False}
