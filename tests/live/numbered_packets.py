"""The program behind `Witness`. It is given the sockets of both ends, which stay on their hosts.

Its arguments are the window, and as JSON the ways: [SENDER, RECEIVER, ADDRESS, PORT], with the
sockets as descriptors. It takes the ways in turn, and writes out the number of each arrival.
"""

import json
import os
import select
import socket
import sys
import time

PER_SECOND = 1000
FRAME_BYTES = 250
NUMBER_BYTES = 4
_HEADER_BYTES = 14 + 20 + 8
_HELD_BACK_SECONDS = 0.1
_CATCH_UP_SECONDS = 0.01
_LONGEST_SECONDS = 300


def carry(window, ways):
    ends = {x: socket.socket(fileno=x) for x in {end for way in ways for end in way[:2]}}
    receivers = [ends[receiver] for _, receiver, _, _ in ways]
    sent = highest = 0
    began = due = time.monotonic()
    while (now := time.monotonic()) < began + _LONGEST_SECONDS:
        wait = due - now + (_HELD_BACK_SECONDS if sent - highest >= window else 0)
        if arrivals := select.select(receivers, [], [], max(wait, 0))[0]:
            for receiver in arrivals:
                os.write(1, number := receiver.recv(NUMBER_BYTES))
                highest = max(highest, int.from_bytes(number))
            continue
        sent += 1
        sender, _, *target = ways[sent % len(ways)]
        payload = sent.to_bytes(NUMBER_BYTES).ljust(FRAME_BYTES - _HEADER_BYTES)
        ends[sender].sendto(payload, tuple(target))
        due = max(due, time.monotonic() - _CATCH_UP_SECONDS) + 1 / PER_SECOND


if __name__ == "__main__":
    carry(float(sys.argv[1]), json.loads(sys.argv[2]))
