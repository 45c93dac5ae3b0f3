"""Requests a flow, sends UDP along it, and gives it back: `python apps/host_agent.py 10.0.0.3 5`.

A Mininet host has a network namespace of its own, from which a controller on loopback cannot be
reached. There, run this outside, and name the host that is to send:

    python apps/host_agent.py 10.0.0.3 5 --netns /proc/$(pgrep -f 'mininet:h1$')/ns/net
"""

import argparse
import ctypes
import os
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from sidestep import Client, SidestepError

PAYLOAD = bytes(1400)
FRAME_BITS = 8 * (len(PAYLOAD) + 42)  # A flow's rate includes UDP, IP and Ethernet headers.
CLONE_NEWNET = 0x4000_0000


def open_sender(target: tuple[str, int], netns: Path | None) -> socket.socket:
    """A socket stays in the namespace where it was made, whichever thread uses it later."""
    if netns:
        with netns.open() as namespace:
            if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), CLONE_NEWNET):
                raise OSError(f"cannot enter {netns}: {os.strerror(ctypes.get_errno())}")
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect(target)  # Sends nothing, and tells which of our addresses leads there.
        sender = socket.socket(type=socket.SOCK_DGRAM)
        sender.bind((probe.getsockname()[0], 0))
    return sender


def send(sender: socket.socket, target: tuple[str, int], mbps: float, seconds: float) -> int:
    interval, started = FRAME_BITS / (mbps * 1e6), time.monotonic()
    packets = round(seconds / interval)
    for number in range(1, packets + 1):
        sender.sendto(PAYLOAD, target)
        time.sleep(max(0, started + number * interval - time.monotonic()))
    return packets


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("address", help="of the host to send to")
    parser.add_argument("mbps", type=float)
    parser.add_argument("--port", type=int, default=9000)
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--netns", type=Path, help="send from this network namespace")
    parser.add_argument("--api", help="the controller, instead of SIDESTEP_API")
    options = parser.parse_args()
    if not (options.mbps > 0 and options.seconds > 0 and 0 < options.port < 65536):
        parser.error("mbps and --seconds must be above zero, and --port from 1 to 65535")
    target = options.address, options.port

    with ThreadPoolExecutor(1) as thread:  # Only that thread changes its namespace.
        sender = thread.submit(open_sender, target, options.netns).result()
    with sender, Client(options.api) as client:
        address, port = sender.getsockname()
        flow = client.add_flow(
            address,
            options.address,
            options.mbps,
            protocol="udp",
            source_port=port,
            destination_port=options.port,
            holding=options.seconds + 30,  # So that it ends even if this program is killed.
        )
        try:
            for route in flow.routes:
                print(f"{flow.id} goes {' > '.join(route.path)} with labels {route.labels}")
            print(f"Sent {send(sender, target, options.mbps, options.seconds)} packets")
        finally:
            client.remove_flow(flow.id)


if __name__ == "__main__":
    try:
        main()
    except (SidestepError, OSError) as error:
        sys.exit(f"host_agent: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
