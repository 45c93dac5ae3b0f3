"""The exception tree. A message says what is wrong and, where it can, what to do."""

from collections.abc import Iterable
from difflib import get_close_matches


class SidestepError(Exception):
    """A failure that the user can act on, and the base of Sidestep's exceptions.

    Its one argument is the message. Commands print that and exit with status 1.

    Example:
        >>> from sidestep import FlowRequest
        >>> try:
        ...     FlowRequest("A", "D", -5)
        ... except SidestepError as error:
        ...     print(error)
        rate_mbps must be a finite number zero or more, not -5
    """


class InputError(SidestepError, ValueError):
    """A wrong file, flag or request. It is a `ValueError` too.

    Its one argument is the message. Commands print that and exit with status 2.

    Example:
        >>> from sidestep import load_topology
        >>> try:
        ...     load_topology("diamond").node("a")
        ... except InputError as error:
        ...     print(error)
        no node "a"; did you mean "A"?
    """


def no_such(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is unknown, and suggest the nearest of the `known` names."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    hint = f'; did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
    return f'no {kind} "{name}"{hint}'
