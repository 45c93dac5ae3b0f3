"""Runs in the guest: `SERVER_PORT INTERFACE...`, until it is sent a line.

For each interface it prints the clients' ports in requests that left, and in replies that came.
"""

import socket
import struct
import sys
from contextlib import suppress

ALL_PROTOCOLS, SO_RCVBUFFORCE = 3, 33
server, taps = int(sys.argv[1]), []
for interface in sys.argv[2:]:
    taps.append(tap := socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
    tap.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**24)
    tap.bind((interface, ALL_PROTOCOLS))
    tap.setblocking(False)
print("listening", flush=True)
input()
for tap in taps:
    requests, replies = set(), set()
    with suppress(BlockingIOError):
        while frame := tap.recv(100):
            start = 14
            while frame[12:14] == b"\x88\x47" and (start == 14 or not frame[start - 2] & 1):
                start += 4
            if frame[start] == 0x45 and frame[start + 9] in (6, 17):
                source, destination = struct.unpack_from("!HH", frame, start + 20)
                requests |= {source} if destination == server else set()
                replies |= {destination} if source == server else set()
    print(*sorted(requests))
    print(*sorted(replies))
