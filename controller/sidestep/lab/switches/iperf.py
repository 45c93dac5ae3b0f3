"""iperf3 flows between hosts, and what they measured.

Rates count whole Ethernet frames without labels, as requests and port counters do. iperf3 counts
payload, so its figures are converted both ways.
"""

import json
import math
import os
import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from sidestep.lab.measurement import UDP_HEADER_BYTES, Transfer
from sidestep.lab.priority import disfavour, favour
from sidestep.lab.sandbox import Sandbox, Word
from sidestep.model import FlowRequest, InputError, SidestepError

_TCP_PAYLOAD_BYTES, _FULL_FRAME_BYTES = 1448, 1514
_IPV6_EXTRA_BYTES = 20
_SOCKET_BUFFER_BYTES = 2**21
_GRACE_SECONDS = 25
_IN_FLIGHT_SECONDS = 0.25
_AT_END_OF_INPUT = "sh", "-c", 'read _; exec "$@"', "sh"
"""Put before a command, this holds it back until its input is closed."""


class Sendable(Protocol):
    """The fields that a FlowRequest and a flow from the REST client have in common."""

    @property
    def source(self) -> str: ...
    @property
    def destination(self) -> str: ...
    @property
    def rate_mbps(self) -> float: ...
    @property
    def protocol(self) -> str | None: ...
    @property
    def source_port(self) -> int | None: ...
    @property
    def destination_port(self) -> int | None: ...
    @property
    def symmetric(self) -> bool: ...


@dataclass(frozen=True, slots=True)
class Stream:
    """A flow with its ports chosen, and its hosts by their shells' process ids."""

    request: FlowRequest
    sender: int
    receiver: int
    address: str
    connections: int

    @property
    def extra_bytes(self) -> int:
        """By how much its headers are longer than IPv4's."""
        return _IPV6_EXTRA_BYTES if ":" in self.address else 0


class Traffic:
    """iperf3 flows that are running. They start together, as the constructor returns."""

    def __init__(
        self,
        sandbox: Sandbox,
        streams: Sequence[Stream],
        seconds: float,
        frame_bytes: int,
    ) -> None:
        _check(streams, seconds, frame_bytes)
        self._sandbox, self._streams, self._frame_bytes = sandbox, streams, frame_bytes
        self._folder = Path(tempfile.mkdtemp(prefix="iperf-", dir=sandbox.folder))
        self._servers = [self._start_server(stream) for stream in streams]
        self._clients: list[subprocess.Popen[str]] = []
        for stream, server in zip(streams, self._servers, strict=True):
            self._await_server(stream, server)
        spins = spins_when_paced(sandbox.run("iperf3", "--version"))
        # On a busy machine, starting one after another could take longer than the first one sends.
        gate, latch = os.pipe()
        try:
            for number, stream in enumerate(streams):
                self._clients.append(self._start_client(number, seconds, gate))
                self._set_priorities(number, spins and bool(stream.request.rate_mbps))
        finally:
            self.started = time.monotonic()
            os.close(latch)
            os.close(gate)
        self._deadline = self.started + seconds + _GRACE_SECONDS

    @property
    def running(self) -> bool:
        return any(client.poll() is None for client in self._clients)

    def results(self) -> list[Transfer]:
        """Wait for the end. One result for each flow, in their order."""
        try:
            return [self._result(number) for number in range(len(self._streams))]
        finally:
            self.stop()

    def stop(self) -> None:
        """End the flows now, without results."""
        for process in self._clients + self._servers:
            process.kill()
        for process in self._clients + self._servers:
            process.communicate()

    def _start_server(self, stream: Stream) -> subprocess.Popen[str]:
        port = str(stream.request.destination_port)
        return self._sandbox.popen(
            *("stdbuf", "-oL", "iperf3", "--server", "--one-off", "--port", port, "--interval", 0),
            host=stream.receiver,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )

    def _start_client(self, number: int, seconds: float, gate: int) -> subprocess.Popen[str]:
        stream = self._streams[number]
        command = *_AT_END_OF_INPUT, "iperf3", *_client_options(stream, seconds, self._frame_bytes)
        with (self._folder / str(number)).open("w") as report:
            return self._sandbox.popen(*command, host=stream.sender, stdin=gate, stdout=report)

    def _set_priorities(self, number: int, spins: bool) -> None:
        """A sender that has waited for a core catches up in one burst, which overflows a queue."""
        both_send = self._streams[number].request.symmetric
        senders = [self._clients[number], self._servers[number]][: 1 + both_send]
        for sender in senders:
            (disfavour if spins else favour)(sender.pid)

    def _await_server(self, stream: Stream, server: subprocess.Popen[str]) -> None:
        assert server.stdout
        line = ""
        for line in server.stdout:
            if "listening" in line:
                return
            if "error" in line:
                break
        self.stop()
        raise _failure(stream, line.strip())

    def _result(self, number: int) -> Transfer:
        stream = self._streams[number]
        try:
            self._clients[number].wait(max(self._deadline - time.monotonic(), 0))
            report = json.loads((self._folder / str(number)).read_text())
        except subprocess.TimeoutExpired:
            cause = "it never finished: a path is down, or the rates are too high for this machine"
            raise _failure(stream, cause) from None
        except ValueError:
            raise _failure(stream, "it ended without a report") from None
        if "error" in report:
            raise _failure(stream, report["error"])
        if stream.request.protocol == "tcp":
            return tcp_transfer(report["end"], stream.extra_bytes)
        return udp_transfer(report["end"], self._frame_bytes, stream.extra_bytes)


def spins_when_paced(version_text: str) -> bool:
    """Whether this iperf3 waits between packets in a busy loop, which no flag of its turns off.

    Such senders would take the cores from the receivers and the controller.
    """
    return re.match(r"iperf 3\.1[67]\b", version_text) is not None


def udp_transfer(summary: dict[str, Any], frame_bytes: int, extra_bytes: int = 0) -> Transfer:
    """The result of a UDP flow, from the "end" part of iperf3's report."""
    # Before version 3.11, iperf3 gives one sum for both ends.
    sent, received = (summary.get(end) or summary["sum"] for end in ("sum_sent", "sum_received"))
    packets, lost = sent["packets"], received["lost_packets"]
    # iperf3 sees loss only as gaps, and stops counting while the last packets are on their way.
    # More of those than any queue holds were lost as well.
    unseen = packets - lost - received["bytes"] // (frame_bytes - UDP_HEADER_BYTES - extra_bytes)
    if unseen > max(packets / sent["seconds"] * _IN_FLIGHT_SECONDS, 2):
        lost += unseen
    mbps_per_packet = frame_bytes * 8 / sent["seconds"] / 1e6
    return Transfer(packets * mbps_per_packet, (packets - lost) * mbps_per_packet, packets, lost)


def tcp_transfer(summary: dict[str, Any], extra_bytes: int = 0) -> Transfer:
    """The result of a TCP flow, from the "end" part of iperf3's report."""
    sent, received = summary["sum_sent"], summary["sum_received"]
    payload, repeated = _TCP_PAYLOAD_BYTES - extra_bytes, sent.get("retransmits", 0)
    offered, delivered = (
        x["bits_per_second"] * _FULL_FRAME_BYTES / payload / 1e6 for x in (sent, received)
    )
    return Transfer(offered, delivered, sent["bytes"] // payload + repeated, repeated)


def _client_options(stream: Stream, seconds: float, frame_bytes: int) -> list[Word]:
    request, connections = stream.request, stream.connections
    options: list[Word] = ["--client", stream.address, "--port", str(request.destination_port)]
    options += ["--json", "--interval", 0, "--connect-timeout", 10_000]
    options += ["--parallel", connections]
    if request.symmetric:
        options.append("--bidir")
    if request.source_port:
        options += ["--cport", request.source_port]
    bits = request.rate_mbps * 1e6 / connections
    if request.protocol == "tcp":
        # The default block of 128 kB would leave as one burst, a tenth of a second long.
        payload = _TCP_PAYLOAD_BYTES - stream.extra_bytes
        rate = round(bits * payload / _FULL_FRAME_BYTES)
        options += _duration(seconds, rate * connections)
        return [*options, "--bitrate", rate, "--length", 4 * payload]
    payload = frame_bytes - UDP_HEADER_BYTES - stream.extra_bytes
    # iperf3 would wake every millisecond, which for many slow flows costs more than sending.
    gap_us = min(max(round(frame_bytes * 8e6 / bits), 1000), 20_000)
    rate = max(round(bits * payload / frame_bytes), 1)
    options += ["--udp", "--bitrate", rate, "--length", payload, "--pacing-timer", gap_us]
    return [*options, *_duration(seconds, rate * connections), "--window", _socket_buffer_bytes()]


def _duration(seconds: float, bits_per_second: int) -> list[Word]:
    """iperf3 takes only whole seconds, but a paced flow can be given its bytes."""
    if seconds % 1 and bits_per_second:
        return ["--bytes", math.ceil(seconds * bits_per_second / 8)]
    return ["--time", math.ceil(seconds)]


def _socket_buffer_bytes() -> int:
    """What overflows a receiver that waits for a core would be counted as the network's loss."""
    buffers = socket.SO_RCVBUF, socket.SO_SNDBUF
    with socket.socket(type=socket.SOCK_DGRAM) as trial:  # iperf3 gives up if it asks for too much.
        for buffer in buffers:
            trial.setsockopt(socket.SOL_SOCKET, buffer, _SOCKET_BUFFER_BYTES)
        return min(trial.getsockopt(socket.SOL_SOCKET, buffer) for buffer in buffers)


def _check(streams: Sequence[Stream], seconds: float, frame_bytes: int) -> None:
    if not 0 < seconds <= 86_400:
        raise InputError(f"iperf3 runs for over 0 and up to 86400 seconds, not {seconds}")
    least = 64 + max((stream.extra_bytes for stream in streams), default=0)
    if not least <= frame_bytes <= _FULL_FRAME_BYTES:
        raise InputError(f"frame_bytes must be between {least} and 1514, not {frame_bytes}")
    for request, connections in ((x.request, x.connections) for x in streams):
        if not 1 <= connections <= 128:
            raise InputError(f"iperf3 opens 1 to 128 connections, not {connections}")
        if request.protocol == "icmp":
            raise InputError("iperf3 sends udp or tcp; use ping for icmp")
        if request.protocol != "tcp" and not request.rate_mbps:
            raise InputError("a UDP flow needs a rate above zero")


def _failure(stream: Stream, cause: str) -> SidestepError:
    request = stream.request
    return SidestepError(f'iperf3 from "{request.source}" to "{request.destination}": {cause}')
