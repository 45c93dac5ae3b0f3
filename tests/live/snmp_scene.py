"""Runs inside a sandbox: polls a real snmpd about a link that is full, and prints what it saw.

Router A is snmpd, which restarts once with another engine id. Router B never answers.
"""

import asyncio
import json
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

from sidestep import Link, Network, Node
from sidestep.pcep.snmp import Credentials, Poller

SHAPED_MBPS = 0.4
SET_UP = f"""
ip link add out type veth peer name sink
ip link add spare index 99 type veth peer name spare-peer
ip address add 10.0.0.1/24 dev out
ip link set out up
ip link set sink up
ip neighbour add 10.0.0.2 lladdr 02:00:00:00:00:02 dev out
tc qdisc add dev out root tbf rate {SHAPED_MBPS * 1000:g}kbit burst 1600 limit 1000000
"""
CONFIGURATION = """
agentaddress udp:127.0.0.2:161
rocommunity geheim 127.0.0.0/8
createUser te SHA "zum prüfen" AES "zum verbergen"
rouser te priv
"""
LOGINS = {
    "v2c": Credentials("geheim"),
    "v3": Credentials(None, "te", "zum prüfen", "zum verbergen"),
}
NETWORK = Network(
    [Node("A", router_id="127.0.0.2"), Node("B", router_id="127.0.0.3")],
    [
        Link("full", "A", "B", address="10.0.0.1"),
        Link("idle", "A", "B", source_port=99),
        Link("mistyped", "A", "B", address="10.9.9.9"),
        Link("unknown", "A", "B"),
        Link("silent", "B", "A", address="10.0.0.2"),
    ],
)


def fill_the_link():
    """The shaper's queue sets the rate, so that it stays steady on a busy machine."""
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for _ in range(20_000):
            sender.sendto(bytes(458), ("10.0.0.2", 9))


def snmpd(folder):
    folder.mkdir()
    (folder / "given.conf").write_text(CONFIGURATION, encoding="utf-8")
    command = ["snmpd", "-f", "-C", "-c", folder / "given.conf", "-Lf", folder / "log"]
    return subprocess.Popen([*command, f"--persistentDir={folder}"], env=os.environ | {"MIBS": ""})


async def observe(credentials, answered):
    poller = Poller(credentials, lambda: NETWORK)
    async for sample in poller.samples():
        warnings = " ".join(poller.warnings())
        if "mistyped" in warnings:
            answered.set()
        if len(sample.link_mbps) >= 2 and "fails on B " in warnings:
            return {"mbps": sample.link_mbps, "warnings": warnings}
    return None


async def main(folder):
    subprocess.run(["sh", "-ec", SET_UP], check=True)
    threading.Thread(target=fill_the_link, daemon=True).start()
    first = snmpd(folder / "first")
    answered = {name: asyncio.Event() for name in LOGINS}
    observers = {x: asyncio.create_task(observe(LOGINS[x], answered[x])) for x in LOGINS}
    for event in answered.values():
        await event.wait()
    first.kill()
    first.wait()
    second = snmpd(folder / "second")
    print(json.dumps({name: await observer for name, observer in observers.items()}))
    second.kill()


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1])))
