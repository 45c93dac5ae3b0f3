"""1,000 numbered packets a second, for exactly as long as a test needs them.

iperf3 has to be told its duration, and after a pause of the machine it sends a burst that
overflows a queue. This sender holds back while packets are overdue, so only the network loses any.
"""

import json
import os
import socket
import sys
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from struct import iter_unpack
from tempfile import TemporaryFile

from sidestep.lab.priority import favour
from tests.live import numbered_packets
from tests.live.numbered_packets import FRAME_BYTES, NUMBER_BYTES, PER_SECOND
from tests.live.packets import reaches
from tests.waiting import eventually

MBPS = FRAME_BYTES * 8 * PER_SECOND / 1e6
WINDOW = 50
"""A port's buffer holds over 200 of these frames, and the queue of a link of 3 Mb/s holds 85."""
_SETTLING_PACKETS = 250


class Witness:
    """Sends the packets of flows that have a destination port, both ways for a symmetric one.

    With `window` packets overdue it sends only ten a second, so a long outage is undercounted.
    """

    def __init__(self, lab, *flows, window=WINDOW):
        def bound(host, port):
            create = partial(socket.socket, type=socket.SOCK_DGRAM)
            end = sockets.enter_context(lab._sandbox.call(create, lab._shell(host)))
            end.bind((lab.host(host).address, port))
            return end

        ways, self._arrivals = [], TemporaryFile()  # noqa: SIM115
        with ExitStack() as sockets:
            for flow in flows:
                assert reaches(lab, flow.source, flow.destination)
                ends = bound(flow.source, 0), bound(flow.destination, flow.destination_port)
                for sender, receiver in (ends, ends[::-1])[: 1 + flow.symmetric]:
                    ways.append([sender.fileno(), receiver.fileno(), *receiver.getsockname()])
            self._process = lab.popen(
                *(sys.executable, "-IS", numbered_packets.__file__, window, json.dumps(ways)),
                pass_fds=[end for way in ways for end in way[:2]],
                stdout=self._arrivals,
            )
        favour(self._process.pid)
        self.wait_for(200)

    def wait_for(self, packets):
        """Until so many more have arrived."""

        def arrived():
            return os.fstat(self._arrivals.fileno()).st_size // NUMBER_BYTES

        enough = arrived() + packets
        eventually(lambda: arrived() >= enough, 60)

    def stop(self):
        self._process.kill()
        self._process.wait()
        self._arrivals.close()

    def outages(self):
        """Go on for a little, and stop. Returns the length of each run of lost packets."""
        self.wait_for(2 * _SETTLING_PACKETS)
        self._process.kill()
        self._process.wait()
        with self._arrivals as file:
            file.seek(0)
            numbers = sorted(number for (number,) in iter_unpack("!I", file.read()))
        assert len(set(numbers)) == len(numbers), "packets were repeated"
        # Among the last, one that is missing may only have been overtaken.
        settled = pairwise([0, *numbers[:-_SETTLING_PACKETS]])
        return [later - earlier - 1 for earlier, later in settled if later > earlier + 1]

    def lost(self):
        return sum(self.outages())
