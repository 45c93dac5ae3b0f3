"""Gets a request to a controller that answers it: past redirects, failures and frozen leaders."""

import os
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from functools import partial

import httpx

from sidestep.api import resources
from sidestep.model import InputError, SidestepError
from sidestep.model.trust import trusting

DEFAULT_URL = "http://127.0.0.1:8080"

_FAILOVER_SECONDS = 10.0
_SIGN_OF_LIFE_SECONDS = 1.0


class ApiError(SidestepError):
    """A controller's refusal of a request, as `Client` raises it.

    Args:
        status: The HTTP status, such as 409 for a flow that does not fit.
        detail: The controller's reason, which is the message.

    Example:
        With `sidestep demo` running::

            try:
                Client().add_flow("A", "D", 5000)
            except ApiError as error:
                print(error.status, error)
    """

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class _MalformedRequestError(ApiError, InputError):
    """So that a 422 is bad input, as it is without a controller."""


class Connection:
    """HTTP to one controller, or to whichever of several answers."""

    def __init__(
        self, urls: Sequence[str], token: str, ca: str | os.PathLike[str] | None, timeout: float
    ) -> None:
        self.urls = list(map(base_url, urls))
        """The one in use comes first."""
        self.retries = len(self.urls) > 1
        require_sendable(token)
        self._http = httpx.Client(
            headers={"Authorization": f"Bearer {token}"} if token else {},
            verify=_tls(ca),
            timeout=httpx.Timeout(timeout, connect=min(timeout, 2.0)),
            trust_env=False,
        )

    def close(self) -> None:
        self._http.close()

    def send(
        self, method: str, path: str, content: str | None = None, *, stream: bool = False
    ) -> httpx.Response:
        patience, deadline = _FAILOVER_SECONDS * self.retries, None
        while True:
            try:
                return self._try(method, path, content, stream)
            except httpx.TransportError as error:
                where = ", ".join(sorted(self.urls))
                failure = SidestepError(
                    f"no controller answers at {where} ({error}); {_advice(error)}"
                )
            except ApiError as error:
                if error.status not in (307, 503):
                    raise
                failure = error
            deadline = deadline or time.monotonic() + patience
            if time.monotonic() >= deadline:
                raise failure
            self.urls = [*self.urls[1:], self.urls[0]]
            time.sleep(0.05)

    def _try(self, method: str, path: str, content: str | None, stream: bool) -> httpx.Response:
        def exchange(location: str) -> httpx.Response:
            request = self._http.build_request(method, location, content=content)
            if stream and self.retries:  # Events come every second, unless their sender is frozen.
                request.extensions["timeout"]["read"] = _FAILOVER_SECONDS
            send = partial(self._http.send, request, stream=stream)
            return self._unless_frozen(send, location) if self.retries else send()

        url = self.urls[0]
        response = exchange(f"{url}/api/v1/{path}")
        if response.status_code == httpx.codes.TEMPORARY_REDIRECT:
            location = response.headers["location"]
            # Reading from the leader from now on shows this change, which a standby may not yet.
            self.urls = sorted(self.urls, key=lambda x: not location.startswith(f"{x}/"))
            response = exchange(location)  # httpx would drop the token on its way there.
        if response.is_success:
            return response
        try:
            detail = resources.Problem.model_validate_json(response.read()).detail
        except ValueError:
            detail = f"{url} answered {response.status_code} {response.reason_phrase}"
        raise (_MalformedRequestError if response.status_code == 422 else ApiError)(
            response.status_code, detail
        )

    def _unless_frozen(self, send: Callable[[], httpx.Response], location: str) -> httpx.Response:
        """An answer may take minutes, so no timeout tells a frozen controller from a busy one.

        It is frozen if it does not report its health either, while another one leads.
        """
        answer: Future[httpx.Response] = Future()

        def fetch() -> None:
            try:
                answer.set_result(send())
            except Exception as error:
                answer.set_exception(error)

        # A pool's thread would keep the program from ending while it waits in vain.
        threading.Thread(target=fetch, daemon=True).start()
        asked = location.partition("/api/v1/")[0]
        while not wait([answer], _SIGN_OF_LIFE_SECONDS).done:
            replaced = any(self._role(url) == "leader" for url in self.urls if url != asked)
            if replaced and not self._role(asked) and not answer.done():
                raise httpx.ReadTimeout(f"{asked} has fallen silent")
        return answer.result()

    def _role(self, url: str) -> str | None:
        try:
            response = self._http.get(f"{url}/api/v1/health", timeout=_SIGN_OF_LIFE_SECONDS)
            return resources.Health.model_validate_json(response.content).role
        except (httpx.TransportError, ValueError):
            return None


def base_url(text: str) -> str:
    url = (text.strip() if "://" in text else f"http://{text.strip()}").rstrip("/")
    try:
        parsed = httpx.URL(url)
    except httpx.InvalidURL:
        parsed = httpx.URL()
    if parsed.scheme not in ("http", "https") or not parsed.host or (parsed.port or 0) > 65535:
        raise InputError(f'"{text}" is no address of a controller; write it like {DEFAULT_URL}')
    return url


def require_sendable(token: str) -> None:
    if not (token.isascii() and token.isprintable()):
        raise InputError("a token must be one line of ASCII, since it travels in an HTTP header")


def _advice(error: httpx.TransportError) -> str:
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "name the certificate to trust in SSL_CERT_FILE, or as Client(ca_file=...)"
    if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout):
        return "start one with `sidestep serve` or `sidestep lab`, or give its address as --api"
    return "it may be stopping or busy, or serve https; a change may or may not have been made"


def _tls(ca_file: str | os.PathLike[str] | None) -> ssl.SSLContext:
    try:
        return trusting(ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: no certificates to trust ({error.strerror})") from None
