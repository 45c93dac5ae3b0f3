"""Why the live controller turns a request down. Bad input is an `InputError`, as everywhere."""

from sidestep.model import SidestepError


class NotFoundError(SidestepError):
    """No flow or link has that id."""


class ConflictError(SidestepError):
    """The request is well formed, but does not fit the network or the flows in it."""


class UnavailableError(SidestepError):
    """A switch, or the leading controller, is not there to do it. Nothing has changed."""
