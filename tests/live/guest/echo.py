"""Runs on the guest's hosts: `serve PORT...`, or `ask ADDRESS udp|tcp COUNT BYTES PORT...`.

Asking prints how many of COUNT messages came back from each port. Each has its own connection.
"""

import selectors
import socket
import sys
from contextlib import suppress


def serve(*ports):
    waiting = selectors.DefaultSelector()
    for port in map(int, ports):
        datagrams = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)  # It takes IPv4 too.
        datagrams.bind(("", port))
        streams = socket.create_server(("", port), family=socket.AF_INET6, dualstack_ipv6=True)
        for end in (datagrams, streams):
            waiting.register(end, selectors.EVENT_READ)
    print("serving", flush=True)
    while ready := waiting.select(600):
        for key, _ in ready:
            if key.fileobj.type == socket.SOCK_DGRAM:
                key.fileobj.sendto(*key.fileobj.recvfrom(65535))
            else:
                with suppress(OSError), key.fileobj.accept()[0] as connection:
                    connection.sendall(connection.recv(65535))


def ask(address, protocol, count, size, *ports):
    def answered(port):
        kind = socket.SOCK_DGRAM if protocol == "udp" else socket.SOCK_STREAM
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        with suppress(OSError), socket.socket(family, kind) as end:
            end.settimeout(5)
            end.connect((address, int(port)))
            end.send(bytes(int(size)))
            return bool(end.recv(65535))
        return False

    for port in ports:
        # It stops at the first loss, since each costs a timeout.
        print(next((number for number in range(int(count)) if not answered(port)), count))


{"serve": serve, "ask": ask}[sys.argv[1]](*sys.argv[2:])
