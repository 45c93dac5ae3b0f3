"""One router's PCEP session: its opening, its timers, its limits, and what it has reported."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from typing import Protocol, cast

from sidestep.pcep.wire import decoding, encoding
from sidestep.pcep.wire.errors import CloseReason, Error, MalformedError, ProtocolError, described
from sidestep.pcep.wire.framing import PCEP_PORT, Kind, Object, objects_in, take_message
from sidestep.pcep.wire.values import Complaint, Open, Report, Request

log = logging.getLogger(__name__)

KEEPALIVE_SECONDS, DEAD_SECONDS = 10, 40
OPENING_SECONDS = 60.0
"""RFC 5440's OpenWait and KeepWait."""
MOST_POLICIES = 20_000
MOST_REQUESTS = 5_000
"""That wait for their answers."""
MOST_UNKNOWN_PER_MINUTE = 5
MOST_FAULTS_PER_MINUTE = 100

_BYTES_PER_TURN, _PAUSE_SECONDS = 16_384, 0.01
"""A router is read no faster than this, so that it cannot keep the controller from other work."""
_MOST_UNSENT_BYTES = 1 << 20
_LARGEST_WRITE = 1200  # FRR loses its place in the stream if a message is split between packets.
_HIGHEST_SRP_ID = 0xFFFFFFFE
_FROM_ROUTERS = frozenset(Kind) - {Kind.REPLY, Kind.UPDATE, Kind.INITIATE}


class _Stage(Enum):
    OPEN_WAIT = auto()
    KEEP_WAIT = auto()
    UP = auto()
    CLOSED = auto()


class Owner(Protocol):
    """Whom a session tells what happens in it."""

    def admits(self, peer: "Peer") -> bool:
        """If not, it has hung up."""

    def synchronised(self, peer: "Peer") -> None: ...
    def reported(self, peer: "Peer", report: Report) -> None: ...
    def requested(self, peer: "Peer") -> None: ...
    def complained(self, peer: "Peer", complaint: Complaint) -> None: ...
    def closed(self, peer: "Peer", fault: str | None) -> None: ...


class Peer(asyncio.Protocol):
    """The PCE's end of a session (RFC 5440, appendix A, and RFC 8231).

    Its owner hears of reports only once the router has synchronised, and finds the earlier ones in
    `reports`.
    """

    address: str
    is_router: bool
    """A router sends from PCEP's own port (RFC 5440, 5). A program that only asks need not."""
    open: Open
    _transport: asyncio.Transport

    def __init__(self, owner: Owner, session_id: int) -> None:
        self.is_synchronised = False
        self.reports: dict[int, Report] = {}
        """The latest of each policy, by PLSP-ID."""
        self.requests: dict[int, Request] = {}
        """Those that have not been answered, by id."""
        self.sender: str | None = None
        """The address that the router gives itself in its requests and reports."""
        self._owner, self._session_id, self._stage = owner, session_id, _Stage.OPEN_WAIT
        self._keepalive, self._renegotiated, self._last_srp_id = KEEPALIVE_SECONDS, False, 0
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._received, self._unsent = bytearray(), list[bytes]()
        self._heard_at = self._sent_at = time.monotonic()
        self._unknown: deque[float] = deque(maxlen=MOST_UNKNOWN_PER_MINUTE)
        self._faults: deque[float] = deque(maxlen=MOST_FAULTS_PER_MINUTE)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        host, port, *_ = transport.get_extra_info("peername") or ("?", 0)
        self.address, self.is_router = host.removeprefix("::ffff:"), port == PCEP_PORT
        if self._owner.admits(self):
            self.send(encoding.open_session(KEEPALIVE_SECONDS, DEAD_SECONDS, self._session_id))
            self._keep_time()

    def data_received(self, data: bytes) -> None:
        self._received += data
        self._read()

    def connection_lost(self, exc: Exception | None) -> None:
        self.hang_up()

    def send(self, message: bytes) -> None:
        if self._stage is not _Stage.CLOSED:
            if not self._unsent:
                self._loop.call_soon(self._flush)
            self._unsent.append(message)

    def command(self, make: Callable[[int], bytes]) -> int:
        """Send the message that `make` makes for a new SRP-ID, and return that."""
        self._last_srp_id = self._last_srp_id % _HIGHEST_SRP_ID + 1
        self.send(make(self._last_srp_id))
        return self._last_srp_id

    def close(self, reason: CloseReason, fault: str | None = None) -> None:
        """End the session as the RFC has it. A `fault` says what the router did."""
        self.hang_up(encoding.close(reason) if self._stage is _Stage.UP else b"", fault)

    def hang_up(self, last_words: bytes = b"", fault: str | None = None) -> None:
        if self._stage is _Stage.CLOSED:
            return
        self._stage, self.is_synchronised = _Stage.CLOSED, False
        if self._timer:
            self._timer.cancel()
        if not self._transport.is_closing():
            self._transport.write(b"".join([*self._unsent, last_words]))
        self._unsent.clear()
        if self._transport.get_write_buffer_size():
            self._transport.abort()
        else:
            self._transport.close()
        self._owner.closed(self, fault)

    def _flush(self) -> None:
        messages, self._unsent, packet = self._unsent, [], b""
        if self._transport.is_closing():
            return
        for message in messages:
            if len(packet) + len(message) > _LARGEST_WRITE:
                self._transport.write(packet)
                packet = b""
            packet += message
        self._transport.write(packet)
        self._sent_at = time.monotonic()
        if self._transport.get_write_buffer_size() > _MOST_UNSENT_BYTES:
            self.hang_up(fault="it does not read what it is sent")

    def _keep_time(self) -> None:
        silence = time.monotonic() - self._heard_at
        if self._stage is not _Stage.UP:
            if silence > OPENING_SECONDS:
                opened = self._stage is _Stage.KEEP_WAIT
                self._refuse(Error.NO_KEEPALIVE_IN_TIME if opened else Error.NO_OPEN_IN_TIME)
        elif silence > self.open.dead_timer > 0:
            self.close(CloseReason.DEAD_TIMER_EXPIRED, f"it was silent for {silence:.0f} s")
        elif self._keepalive and time.monotonic() - self._sent_at > self._keepalive - 0.5:
            self.send(encoding.KEEPALIVE)
        if self._stage is not _Stage.CLOSED:
            self._timer = self._loop.call_later(0.5, self._keep_time)

    def _read(self) -> None:
        turn_ends = len(self._received) - _BYTES_PER_TURN
        try:
            while self._stage is not _Stage.CLOSED and (taken := take_message(self._received)):
                if self._stage is _Stage.UP:
                    self._heard_at = time.monotonic()
                    self._handle(*taken)
                else:
                    self._handle_opening(taken[0], objects_in(taken[1]))
                if len(self._received) < turn_ends:
                    self._transport.pause_reading()
                    self._loop.call_later(_PAUSE_SECONDS, self._read)
                    return
        except MalformedError as error:
            fault = f"it sent a malformed message: {error}"
            if self._stage is _Stage.UP:
                self.close(CloseReason.MALFORMED_MESSAGE, fault)
            else:
                self.hang_up(encoding.error(Error.INVALID_OPEN), fault)
        except ProtocolError as fault:
            self._refuse(fault.error)
        self._transport.resume_reading()

    def _handle_opening(self, kind: int, objects: list[Object]) -> None:
        if kind == Kind.OPEN and self._stage is _Stage.OPEN_WAIT:
            self.open = decoding.read_open(objects)
            self._stage, self._heard_at = _Stage.KEEP_WAIT, time.monotonic()
            self.send(encoding.KEEPALIVE)
        elif kind == Kind.KEEPALIVE and self._stage is _Stage.KEEP_WAIT:
            self._stage, self._heard_at = _Stage.UP, time.monotonic()
            if not self.open.stateful:
                self._end_synchronisation()
        elif kind == Kind.ERROR and (complaints := decoding.read_complaints(objects)):
            self._renegotiate(complaints[0])
        elif kind == Kind.CLOSE:
            self.hang_up()
        else:
            raise ProtocolError(Error.INVALID_OPEN)

    def _renegotiate(self, complaint: Complaint) -> None:
        """A router may propose other timers, once."""
        if complaint.code != Error.NEGOTIABLE_SESSION.value or not complaint.timers:
            self.hang_up(fault=f"it refused the session: {described(complaint.code)}")
        elif self._renegotiated:
            raise ProtocolError(Error.UNACCEPTABLE_PROPOSAL)
        else:
            self._keepalive, self._renegotiated = complaint.timers[0], True
            self.send(encoding.open_session(*complaint.timers, self._session_id))

    def _refuse(self, error: Error) -> None:
        self.hang_up(encoding.error(error), f"it could not be opened: {described(error.value)}")

    def _handle(self, kind: int, body: bytes) -> None:
        if kind not in _FROM_ROUTERS:
            self.send(encoding.error(Error.CAPABILITY_NOT_SUPPORTED))
            if _is_too_often(self._unknown):
                self.close(CloseReason.TOO_MANY_UNKNOWN_MESSAGES, "it sent unknown messages")
            return
        objects = objects_in(body)
        if kind == Kind.REPORT:
            self._take_each(decoding.read_reports(objects), self._take_report)
        elif kind == Kind.REQUEST:
            self._take_each(decoding.read_requests(objects), self._take_request)
        elif kind == Kind.ERROR:
            for complaint in decoding.read_complaints(objects):
                self._owner.complained(self, complaint)
        elif kind == Kind.NOTIFICATION:
            for request_id in decoding.read_cancellations(objects):
                self.requests.pop(request_id, None)
        elif kind == Kind.OPEN:
            self._answer_fault(ProtocolError(Error.SECOND_SESSION))
        elif kind == Kind.CLOSE:
            self.hang_up()

    def _take_each(
        self, items: list[decoding.Item | ProtocolError], take: Callable[[decoding.Item], None]
    ) -> None:
        for item in items:
            if self._stage is not _Stage.UP:
                return
            if isinstance(item, ProtocolError):
                self._answer_fault(item)
            else:
                take(item)

    def _take_request(self, request: Request) -> None:
        self.requests[request.id], self.sender = request, self.sender or request.source
        if len(self.requests) > MOST_REQUESTS:
            self.close(CloseReason.UNEXPLAINED, f"over {MOST_REQUESTS:,} of its requests waited")
        elif self.is_synchronised:
            self._owner.requested(self)

    def _take_report(self, report: Report) -> None:
        earlier = self.reports.get(report.plsp_id)
        if not self.open.stateful:
            self._answer_fault(ProtocolError(Error.REPORT_WITHOUT_CAPABILITY))
        elif not report.plsp_id:
            self._end_synchronisation()
        elif not (earlier or report.name or report.removed):
            self._answer_fault(ProtocolError(Error.NAME_MISSING))
        elif not (earlier or report.removed) and len(self.reports) >= MOST_POLICIES:
            self.send(encoding.RESOURCE_LIMIT)
            self.close(CloseReason.UNEXPLAINED, f"it reported over {MOST_POLICIES:,} policies")
        else:
            self._keep(_completed(report, earlier) if earlier else report)

    def _keep(self, report: Report) -> None:
        self.reports[report.plsp_id], self.sender = report, self.sender or report.sender
        if report.removed:
            del self.reports[report.plsp_id]
        if self.is_synchronised:
            self._owner.reported(self, report)

    def _end_synchronisation(self) -> None:
        if not self.is_synchronised:
            self.is_synchronised = True
            self._owner.synchronised(self)

    def _answer_fault(self, fault: ProtocolError) -> None:
        log.debug("The router at %s is told: %s", self.address, fault)
        self.send(encoding.error(fault.error, fault.request_id))
        if _is_too_often(self._faults):
            self.close(CloseReason.UNEXPLAINED, f"it sent many faulty messages, the last: {fault}")


def _completed(report: Report, earlier: Report) -> Report:
    """Only a policy's first report has to say which policy it is."""
    return report._replace(
        name=earlier.name,
        endpoint=report.endpoint or earlier.endpoint,
        color=report.color or earlier.color,
    )


def _is_too_often(times: deque[float]) -> bool:
    """Note one more, and tell whether the last minute has filled `times`."""
    times.append(time.monotonic())
    return len(times) == times.maxlen and times[-1] - times[0] < 60
