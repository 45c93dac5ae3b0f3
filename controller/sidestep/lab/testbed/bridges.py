"""The connected switches that are bridges of this machine: surveys them, and prepares them."""

import logging
import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from sidestep.formats.source import listed
from sidestep.lab.links.devices import (
    Devices,
    core_ports,
    host_mtu,
    read_bridge_ports,
    read_devices,
)
from sidestep.lab.links.netlink import DeviceWatch
from sidestep.lab.links.offload import offloading_interfaces, stop_offloading
from sidestep.lab.links.ports import limit, widen
from sidestep.lab.links.queues import Queue, read_queues
from sidestep.lab.links.shaping import remove_leftovers
from sidestep.lab.testbed.shells import Shell, addresses_of, checksum_errors, find_hosts
from sidestep.model import SidestepError
from sidestep.model.survey import Survey

Bridges = Mapping[str, Mapping[int, str]]
"""By bridge name, the name of each OpenFlow port."""

_RETRY_SECONDS = 5.0
_BAD_CHECKSUM_SECONDS = 60.0
_CURE = "start sidestep serve as root with --prepare"

_log = logging.getLogger(__name__)


class LocalBridges:
    """The controller's view of the Mininet that runs on its own machine.

    It learns Mininet's names for hosts and, with `prepare`, does what `prepare_mininet` does. It
    keeps nothing that the kernel does not, so a new one carries on where an earlier one stopped.
    """

    def __init__(self, *, prepare: bool, capacity_mbps: float | None) -> None:
        if prepare and (sys.platform != "linux" or os.geteuid() != 0):
            raise SidestepError(
                "--prepare changes this machine's links, which needs root on Linux; use sudo"
            )
        self._prepare, self._capacity_mbps = prepare, capacity_mbps
        self._lock = threading.Lock()
        self._watch: DeviceWatch | None = None
        self._closed = sys.platform != "linux"
        self._bridges: Bridges | None = None
        self._look_again = float("inf")
        self._found = Survey()
        self._hosts: list[Shell] = []
        self._queues: dict[str, Queue] = {}
        self._suspects: list[Shell] = []
        self._bad_checksums: dict[Shell, tuple[int, float]] = {}

    def survey(self, bridges: Bridges) -> Survey:
        """What the machine knows of these bridges' hosts and links.

        It blocks, and never raises. It runs no program unless a device or `bridges` changed.
        """
        with self._lock:
            if self._closed:
                return Survey()
            try:
                self._refresh(bridges)
                warnings = self._found.warnings + self._checksum_warnings()
                return replace(self._found, host_names=self._host_names(), warnings=warnings)
            except Exception as error:  # Ports can vanish between any two steps.
                _log.debug("could not survey this machine's bridges", exc_info=True)
                self._look_again = time.monotonic() + _RETRY_SECONDS
                if self._prepare:
                    warning = f"--prepare failed, and will try again: {error}. Run sidestep doctor."
                    self._found = replace(self._found, warnings=(warning,))
                return replace(self._found, host_names=self._host_names())

    def close(self) -> None:
        """Stop watching. A network that still runs stays as it is."""
        with self._lock:
            if self._watch:
                self._watch.close()
            if self._prepare and not self._closed:
                with suppress(OSError, ValueError):
                    remove_leftovers(read_devices())
            self._closed = True

    def _refresh(self, bridges: Bridges) -> None:
        self._watch = self._watch or DeviceWatch()
        due = time.monotonic() >= self._look_again
        if self._watch.changed() or due or bridges != self._bridges:
            self._bridges = {name: dict(ports) for name, ports in bridges.items()}
            self._look_again = float("inf")
            self._inspect(self._bridges)

    def _inspect(self, connected: Bridges) -> None:
        devices = read_devices() if connected or self._prepare else {}
        local = {name for name in connected if name in devices and devices[name].is_bridge}
        ports = {
            port: (bridge, number)
            for bridge in local
            for number, port in connected[bridge].items()
            if port in devices and port != bridge
        }
        self._hosts = find_hosts(local)
        # A host in our own namespace, such as Mininet's NAT, is known by its interface's name.
        beside = {host.name for host in self._hosts if not host.isolated}
        peers = {x: x.rpartition("-eth")[0] for port in ports if (x := devices[port].peer)}
        peers = {x: name for x, name in peers.items() if name in beside - local and x in devices}
        names = {address: name for x, name in peers.items() for address in devices[x].addresses}
        self._found = replace(self._found, host_names=names)
        userspace = {port for port, (bridge, _) in ports.items() if devices[bridge].in_userspace}
        if self._prepare:
            remove_leftovers(devices)
            stop_offloading([x.process for x in self._hosts if x.isolated], peers)
            self._prepare_ports(ports, userspace, devices)
        else:
            self._found = Survey(names, warnings=self._traps(userspace, devices))

    def _prepare_ports(
        self, claimed: Mapping[str, tuple[str, int]], userspace: set[str], devices: Devices
    ) -> None:
        # A switch may say any name, so only Open vSwitch can tell which devices are its ports.
        actual = read_bridge_ports() if claimed else {}
        if claimed and not actual:
            raise SidestepError("ovs-vsctl lists no bridge")
        ports = {port: at for port, at in claimed.items() if port in actual.get(at[0], ())}
        core = core_ports(set().union(*actual.values()), devices) & ports.keys()
        if widen(core, host_mtu(ports, devices), devices):
            devices = read_devices()
        before, queues = self._queues, read_queues(ports, devices) if ports else {}
        self._queues = queues
        # TCLink builds its shaping in several steps, and again after the bridge has connected.
        # To take it away between two of them would lose the rest.
        settled = {port: x for port, x in queues.items() if not x.direct or x == before.get(port)}
        if len(settled) < len(queues):
            self._look_again = 0.0
        defaults = dict.fromkeys(core, self._capacity_mbps) if self._capacity_mbps else {}
        self._report(ports, devices, queues, ())  # This much holds even if the next step fails.
        limit(settled, devices, userspace, defaults, by_default=True)
        stuck = [x for x in userspace & settled.keys() if queues[x].direct]
        stuck = [x for x in stuck if not queues[x].direct_mbps]
        cure = "--prepare moves only a shaper with one rate, so use the kernel datapath"
        queues = read_queues(ports, devices) if ports else {}
        self._report(ports, devices, queues, _stalling(stuck, cure))

    def _report(
        self,
        ports: Mapping[str, tuple[str, int]],
        devices: Devices,
        queues: Mapping[str, Queue],
        warnings: tuple[str, ...],
    ) -> None:
        self._found = Survey(
            self._found.host_names,
            {ports[port]: x.capacity_mbps for port, x in queues.items() if x.capacity_mbps},
            {ports[port]: x.delay_ms for port, x in queues.items() if x.delay_ms},
            warnings,
            {at: devices[port].mtu for port, at in ports.items()},
        )

    def _traps(self, userspace: set[str], devices: Devices) -> tuple[str, ...]:
        """Warnings about what `prepare` would cure on the userspace datapath."""
        hosts = [host for host in self._hosts if host.isolated and userspace]
        # Only root can see a host's offload. Anyone can see the packets that it spoils.
        self._suspects = hosts if os.geteuid() else []
        if not userspace:
            return ()
        shaped = [port for port, queue in read_queues(userspace, devices).items() if queue.direct]
        warnings = _stalling(shaped, _CURE)
        if offloading := offloading_interfaces(host.process for host in hosts):
            warnings += (_offloading(f"is on at {listed(sorted(offloading))}"),)
        return warnings

    def _checksum_warnings(self) -> tuple[str, ...]:
        now, before = time.monotonic(), self._bad_checksums
        self._bad_checksums = {}
        for host in self._suspects:
            if count := checksum_errors(host.process):
                earlier, since = before.get(host, (0, now))
                self._bad_checksums[host] = count, since if count == earlier else now
        recent = now - _BAD_CHECKSUM_SECONDS
        names = sorted(x.name for x, (_, since) in self._bad_checksums.items() if since > recent)
        return (_offloading(f"has spoilt packets for {listed(names)}"),) if names else ()

    def _host_names(self) -> dict[str, str]:
        """An address that several hosts have names none of them."""
        pairs = list(self._found.host_names.items())
        pairs += [(a, x.name) for x in self._hosts if x.isolated for a in addresses_of(x.process)]
        owners = Counter(address for address, _ in pairs)
        return {address: name for address, name in pairs if owners[address] == 1}


def _stalling(ports: list[str], cure: str) -> tuple[str, ...]:
    if not ports:
        return ()
    return (
        "On the userspace datapath, every link loses packets when a queue fills on "
        f"{listed(sorted(ports))}; {cure}.",
    )


def _offloading(finding: str) -> str:
    return (
        f"Checksum offload {finding}, so TCP and UDP fail on the userspace datapath; {_CURE}, "
        "or on each host run: ethtool -K INTERFACE tx off."
    )
