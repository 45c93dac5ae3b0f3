"""One switch's connection.

It runs on the controller's event loop in place of os-ken's two threads per switch, whose sending
blocks: a stalled switch would stall every other, and the threads cannot be stopped.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol, cast

from os_ken.ofproto import ofproto_v1_3 as ofp

from sidestep.model import SidestepError
from sidestep.openflow.rules.pipeline import meter_ids
from sidestep.openflow.wire import messages, replies
from sidestep.openflow.wire.messages import Message
from sidestep.openflow.wire.replies import HEADER, Garbled, PortState

log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 1.0
DEAD_AFTER_BEATS = 5
OUR_XIDS = 1 << 30
"""Set in our transaction ids, and in none of another os-ken app's.

Not the top bit: Mininet tries the port with telnet, and crashes unless our hello is valid UTF-8.
"""

_GLANCE_SECONDS = 0.25
_LONGEST_REPLY = 64 << 20
_MULTIPART_HEADER = ofp.OFP_MULTIPART_REPLY_SIZE


class SwitchError(SidestepError):
    """A switch refused a request, or went away before answering."""


class Listener(Protocol):
    """Hears what a channel did not ask for."""

    def connected(self, channel: "Channel") -> None: ...
    def disconnected(self, channel: "Channel") -> None: ...
    def received(self, channel: "Channel", kind: int, message: bytes) -> None: ...
    def wrong_version(self, address: str, version: int) -> None: ...


@dataclass(slots=True)
class _Question:
    answer: asyncio.Future[bytes]
    reply_kind: int
    parts: bytearray = field(default_factory=bytearray)


class Channel(asyncio.Protocol):
    """An OpenFlow 1.3 connection: its handshake, heartbeat, questions and answers."""

    def __init__(self, listener: Listener) -> None:
        self.dpid = 0
        self.address = ""
        self.features = b""
        self.bridge_name = ""
        self.ports: dict[int, PortState] = {}
        self.meters = range(0)
        """The ids that are ours to use."""
        self.open = True
        self.on_refusal: Callable[[int, str], None] = lambda xid, complaint: None
        self._listener = listener
        self._buffer = bytearray()
        self._greeted = asyncio.Event()
        self._sent = 0
        self._questions: dict[int, _Question] = {}
        self._round_trips: deque[float] = deque(maxlen=5)
        self._unanswered_beats = 0
        self._early_news: dict[int, tuple[PortState, bool]] | None = {}
        """What was said of ports during the handshake."""

    @property
    def round_trip(self) -> float:
        """Seconds there and back, when nothing is in the way."""
        return min(self._round_trips, default=0.0)

    @property
    def stalled(self) -> bool:
        """Whether the switch has left more than one heartbeat unanswered."""
        return self._unanswered_beats > 1

    def next_xids(self, count: int) -> list[int]:
        """The transaction ids that the next messages will get."""
        return [OUR_XIDS | number % OUR_XIDS for number in range(self._sent, self._sent + count)]

    def send(self, batch: Sequence[Message]) -> list[int]:
        """Queue messages without ever blocking, and return their transaction ids."""
        xids = self.next_xids(len(batch))
        self._sent += len(batch)
        self.write(
            b"".join(
                HEADER.pack(ofp.OFP_VERSION, kind, HEADER.size + len(body), xid) + body
                for xid, (kind, body) in zip(xids, batch, strict=True)
            )
        )
        return xids

    def write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def ask(self, message: Message, after: Iterable[Message] = ()) -> asyncio.Future[bytes]:
        """Send a request. The future has the whole reply, or a multipart reply's joined bodies.

        The messages in `after` go ahead of it, in the same write.
        """
        answer: asyncio.Future[bytes] = asyncio.get_running_loop().create_future()
        # Whoever asked may have stopped waiting, and the failure is then of no interest.
        answer.add_done_callback(lambda done: done.cancelled() or done.exception())
        if self.open:
            *_, xid = self.send([*after, message])
            self._questions[xid] = _Question(answer, message.type + 1)
        else:
            answer.set_exception(SwitchError("is not connected"))
        return answer

    async def is_alive(self) -> bool:
        await answered({(echo := self.ask(messages.ECHO)): self})
        return echo.done() and not echo.exception()

    def close(self, why: str = "") -> None:
        if why and self.open:
            log.warning("Closing the connection to switch %s: %s", self.dpid or self.address, why)
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.address = str(transport.get_extra_info("peername", ("",))[0])
        self.send([Message(ofp.OFPT_HELLO, b"")])
        self._life = asyncio.create_task(self._live())

    def connection_lost(self, _error: Exception | None) -> None:
        self.open = False
        self._life.cancel()
        for question in self._questions.values():
            if not question.answer.done():
                question.answer.set_exception(SwitchError("did not answer"))
        self._listener.disconnected(self)

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        try:
            while len(self._buffer) >= HEADER.size and not self._transport.is_closing():
                version, kind, length, xid = HEADER.unpack_from(self._buffer)
                if length < HEADER.size:
                    raise Garbled(f"a message claims {length} bytes")
                if len(self._buffer) < length:
                    break
                message = bytes(self._buffer[:length])
                del self._buffer[:length]
                self._dispatch(version, kind, xid, message)
        except Garbled as error:
            self.close(f"it does not speak OpenFlow 1.3 properly ({error})")

    def _dispatch(self, version: int, kind: int, xid: int, message: bytes) -> None:
        if not self._greeted.is_set():
            self._greet(version, kind, message)
        elif version != ofp.OFP_VERSION:
            raise Garbled(f"version {version}")
        elif kind == ofp.OFPT_ECHO_REQUEST:
            self.write(HEADER.pack(version, ofp.OFPT_ECHO_REPLY, len(message), xid) + message[8:])
        elif xid in self._questions:
            self._answer(xid, kind, message)
        elif xid & OUR_XIDS:
            self._unanswered_beats = 0  # The barriers inside a long batch show its progress.
            if kind == ofp.OFPT_ERROR:
                self.on_refusal(xid, replies.complaint(message))
        else:
            if kind == ofp.OFPT_PORT_STATUS:
                port, exists = replies.port_status(message)
                self._note_port(port, exists)
                if self._early_news is not None:
                    self._early_news[port.number] = port, exists
            self._listener.received(self, kind, message)

    def _greet(self, version: int, kind: int, hello: bytes) -> None:
        if kind != ofp.OFPT_HELLO:
            raise Garbled("no hello")
        if replies.speaks_our_version(hello):
            self._greeted.set()
        else:
            self._listener.wrong_version(self.address, version)
            self.close()

    def _answer(self, xid: int, kind: int, message: bytes) -> None:
        question = self._questions[xid]
        # Readers trust the kind, and some of os-ken's parsers never return from a length of 0.
        if kind not in (question.reply_kind, ofp.OFPT_ERROR):
            raise Garbled(f"a reply of type {kind}, where {question.reply_kind} was due")
        if xid == next(iter(self._questions)):
            self._unanswered_beats = 0
        if kind == ofp.OFPT_MULTIPART_REPLY:
            question.parts += message[_MULTIPART_HEADER:]
            if len(question.parts) > _LONGEST_REPLY:
                raise Garbled("a reply without end")
            if int.from_bytes(message[10:12]) & ofp.OFPMPF_REPLY_MORE:
                return
            message = bytes(question.parts)
        complaint = replies.complaint(message) if kind == ofp.OFPT_ERROR else None
        del self._questions[xid]
        if question.answer.done():
            return
        if complaint:
            question.answer.set_exception(SwitchError(f"refused a request: {complaint}"))
        else:
            question.answer.set_result(message)

    def _note_port(self, port: PortState, exists: bool = True) -> None:
        if port.number == ofp.OFPP_LOCAL:
            self.bridge_name = port.name
        if not exists:
            self.ports.pop(port.number, None)
        elif 0 < port.number <= ofp.OFPP_MAX or port.number == ofp.OFPP_LOCAL:
            self.ports[port.number] = port

    async def _live(self) -> None:
        # Say no more than hello to a stranger. Mininet tries the port with telnet, and hangs for
        # good if that prints the byte 1, as it would for our second transaction id.
        try:
            async with asyncio.timeout(DEAD_AFTER_BEATS * HEARTBEAT_SECONDS):
                await self._greeted.wait()
        except TimeoutError:
            self.close("it did not say hello")
            return
        heartbeat = asyncio.create_task(self._beat())
        try:
            await self._shake_hands()
            self._listener.connected(self)
            await heartbeat
        except (Garbled, SwitchError) as error:
            self.close(f"the handshake failed ({error})")
        finally:
            heartbeat.cancel()

    async def _shake_hands(self) -> None:
        self.features = await self.ask(messages.READ_FEATURES)
        with replies.reading():
            self.dpid = replies.parsed(self.features).datapath_id
        with suppress(SwitchError):
            self.meters = meter_ids(replies.max_meter(await self.ask(messages.READ_METER_FEATURES)))
        for port in replies.ports(await self.ask(messages.READ_PORTS)):
            self._note_port(port)
        # News that came in one read with the list was noted first, though it is the later word.
        for port, exists in (self._early_news or {}).values():
            self._note_port(port, exists)
        self._early_news = None

    async def _beat(self) -> None:
        """Send echoes, and close the connection once too many go unanswered.

        They are counted, not timed, so that a pause of our own condemns no switch.
        """
        while self._unanswered_beats <= DEAD_AFTER_BEATS:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            self._unanswered_beats += 1
            self._time_an_echo()
        self.close(f"no answer for {DEAD_AFTER_BEATS * HEARTBEAT_SECONDS:g} s")

    def _time_an_echo(self) -> None:
        sent = time.monotonic()
        echo = self.ask(messages.ECHO)
        echo.add_done_callback(lambda _: self._round_trips.append(time.monotonic() - sent))


async def answered(
    questions: Mapping[asyncio.Future[bytes], Channel], wait_for: Collection[int] = ()
) -> None:
    """Wait for the replies, but for a stalled switch's only if its dpid is in `wait_for`."""
    while waiting := [
        question
        for question, channel in questions.items()
        if not question.done() and (channel.dpid in wait_for or not channel.stalled)
    ]:
        await asyncio.wait(waiting, timeout=_GLANCE_SECONDS)
