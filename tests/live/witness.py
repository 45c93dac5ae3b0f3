"""1,000 packets a second, counted at both ends, for exactly as long as a test needs them.

iperf3 has to be told its duration, and on a busy machine would end before what it was to witness.
The two ends are this file, run on the hosts.
"""

import select
import socket
import subprocess
import sys
import time

PER_SECOND = 1000
FRAME_BYTES = 250
MBPS = FRAME_BYTES * 8 * PER_SECOND / 1e6
_LONGEST_SECONDS = 180
_MOST_IN_A_BURST = 100
_SO_RCVBUFFORCE = 33


class Witness:
    """Sends the packets of a flow that has a destination port."""

    def __init__(self, lab, flow):
        def start(role, host):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            end = lab.popen(sys.executable, "-I", __file__, role, *target, host=host, **pipes)
            assert end.stdout.readline() == "started\n"
            return end

        target = lab.host(flow.destination).address, flow.destination_port
        assert lab.ping(flow.source, flow.destination, count=1)
        self._receiver = start("receive", flow.destination)
        self._sender = start("send", flow.source)
        time.sleep(0.2)

    def lost(self):
        """Go on for half a second more, then stop and count."""
        time.sleep(0.5)
        assert self._sender.poll() is None, "the traffic ended before what it was to witness"
        sent, seconds = map(float, self._sender.communicate()[0].split())
        received = int(self._receiver.communicate()[0])
        assert received <= sent
        assert sent > 0.9 * PER_SECOND * seconds
        return round(sent) - received


def _send(wire, target):
    payload, began, turn, sent = bytes(FRAME_BYTES - 42), time.monotonic(), 0, 0
    print("started", flush=True)
    while (seconds := time.monotonic() - began) < _LONGEST_SECONDS:
        turn = max(turn + 1, seconds * PER_SECOND - _MOST_IN_A_BURST)
        if select.select([sys.stdin], [], [], max(turn / PER_SECOND - seconds, 0))[0]:
            break
        wire.sendto(payload, target)
        sent += 1
    print(sent, seconds)


def _receive(wire, target):
    wire.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 2**23)
    wire.bind(target)
    print("started", flush=True)
    received = 0
    while True:
        if select.select([wire], [], [], 0.3)[0]:
            received += bool(wire.recv(1))
        elif select.select([sys.stdin], [], [], 0)[0]:
            return print(received)


if __name__ == "__main__":
    role, address, port = sys.argv[1:]
    with socket.socket(type=socket.SOCK_DGRAM) as wire:
        {"send": _send, "receive": _receive}[role](wire, (address, int(port)))
