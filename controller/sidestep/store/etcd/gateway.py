"""Calls to etcd's JSON gateway, on whichever member answers.

etcd3gw, the well-kept Python client, knows one member and no passwords.
"""

import json
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

import httpx

from sidestep.model.documents import Document
from sidestep.store.base import StoreError
from sidestep.store.etcd.address import Address

# gRPC status codes.
_NOT_FOUND = 5
_TRANSIENT = {1, 2, 4, 14}  # Cancelled, unknown, deadline exceeded, unavailable.

_STALE_TOKEN = ("invalid auth token", "revision of auth store is old")
_ADVICE = {
    "user name is empty": "set SIDESTEP_ETCD_USER and SIDESTEP_ETCD_PASSWORD",
    "permission denied": "SIDESTEP_ETCD_USER must name a user who may read and write the prefix",
    "database space exceeded": "compact and defragment etcd, then disarm its alarm",
}
_PAUSE_S = 0.05


class UnavailableError(StoreError):
    """No member could serve a call. It may have been applied all the same."""


class NoQuorumError(UnavailableError):
    """A member answers, but too few of them are up to agree on anything."""


class NoSuchLeaseError(StoreError):
    """The lease has run out or was revoked."""


class _TryAgainError(Exception):
    """This member failed, and another or a later try may not."""


class Gateway:
    """The connection to the cluster, for any thread. It stays with one member until that fails."""

    def __init__(self, address: Address) -> None:
        self.address = address
        # Unlike a client, a bare transport follows no proxy setting and logs no heartbeat.
        self._transport = httpx.HTTPTransport(verify=address.tls or False)
        self._current = 0
        self._token: str | None = None

    def call(self, method: str, body: Document, *, patience: float, attempt: float) -> Document:
        """Try for `patience` seconds, and `attempt` on one member. The call must bear repeating."""
        deadline = time.monotonic() + patience
        causes: dict[str, str] = {}
        while (left := deadline - time.monotonic()) > 0:
            try:
                with self._member() as member:
                    return self._post(member, method, body, min(attempt, max(left, attempt / 2)))
            except _TryAgainError as failure:
                if member in causes:
                    time.sleep(_PAUSE_S)
                causes[member] = str(failure)
        details = "; ".join(f"{member}: {cause}" for member, cause in sorted(causes.items()))
        if any("no leader" in cause for cause in causes.values()):
            raise NoQuorumError(f"etcd has no quorum ({details})")
        raise UnavailableError(f"etcd is unreachable or has no quorum ({details})")

    def stream(self, method: str, body: Document, *, silence: float) -> Iterator[Document]:
        """Yield one member's messages, until it fails or is silent for `silence` seconds."""
        try:
            with self._member() as member, self._send(member, method, body, silence) as response:
                try:
                    for line in response.iter_lines():
                        yield self._understood(member, line)
                except httpx.ReadTimeout:
                    return
        except _TryAgainError as failure:
            raise UnavailableError(str(failure)) from None

    def close(self) -> None:
        self._transport.close()

    @contextmanager
    def _member(self) -> Iterator[str]:
        members, current = self.address.members, self._current
        try:
            yield members[current]
        except (_TryAgainError, httpx.HTTPError) as error:
            self._current = (current + 1) % len(members)
            cause = "no answer" if isinstance(error, httpx.TimeoutException) else str(error)
            raise _TryAgainError(cause) from None

    def _post(self, member: str, method: str, body: Document, timeout: float) -> Document:
        with self._send(member, method, body, timeout) as response:
            return self._understood(member, response.read().decode(errors="replace"))

    def _send(
        self, member: str, method: str, body: Document, timeout: float
    ) -> closing[httpx.Response]:
        # With this header, a member that is cut off says so at once instead of hanging.
        headers = {"Grpc-Metadata-hasleader": "true"}
        if self.address.user and method != "auth/authenticate":
            headers["Authorization"] = self._token or self._log_in(member)
        request = httpx.Request(
            "POST",
            f"{'https' if self.address.tls else 'http'}://{member}/v3/{method}",
            headers=headers,
            json=body,
            extensions={"timeout": httpx.Timeout(timeout).as_dict()},
        )
        return closing(self._transport.handle_request(request))

    def _log_in(self, member: str) -> str:
        credentials = {"name": self.address.user, "password": self.address.password}
        token: str = self._post(member, "auth/authenticate", credentials, timeout=2)["token"]
        self._token = token
        return token

    def _understood(self, member: str, text: str) -> Document:
        """The message in a reply. Streaming methods wrap theirs, and their errors, once more."""
        try:
            reply = json.loads(text)
            message: Document = reply.get("result", reply)
            if "header" in message:
                return message
            error = reply["error"] if isinstance(reply.get("error"), dict) else reply
            code = error.get("code", error.get("grpc_code"))
            cause = error["message"].rpartition("etcdserver: ")[2]
        except (ValueError, LookupError, AttributeError, TypeError):
            said = " ".join(text.split())[:120]
            raise _TryAgainError(f"not a reply of etcd's JSON gateway: {said!r}") from None
        if cause.endswith(_STALE_TOKEN):
            self._token = None
            raise _TryAgainError(cause)
        if code in _TRANSIENT:
            raise _TryAgainError(cause)
        if code == _NOT_FOUND:
            raise NoSuchLeaseError(cause)
        advice = "".join(f"; {cure}" for known, cure in _ADVICE.items() if known in cause)
        raise StoreError(f"etcd at {member} refused: {cause}{advice}")
