"""Builds routers, hosts and cables in a sandbox, and runs programs on them.

Each interface of a router is one end of a wire, whose other end is in the sandbox. There the wires
are joined into cables, or lead to a host or the controller. So only the routers need be in a guest
kernel, and all that differs for a guest is how wires are made and commands are started.
"""

import shlex
import subprocess
from collections.abc import Iterable, Iterator, Mapping

from sidestep.lab.guest.kernel import IN_GUEST, boot, inner_end, outer_end
from sidestep.lab.links.devices import CORE_MTU
from sidestep.lab.links.shaping import token_bucket
from sidestep.lab.routers.addressing import (
    CONTROLLER_ADDRESS,
    HOST_PORT,
    MANAGEMENT_PORT,
    Addressing,
    Router,
    interface,
)
from sidestep.lab.routers.configuration import (
    Igp,
    frr_configuration,
    pathd_configuration,
    snmpd_configuration,
)
from sidestep.lab.routers.database import VTY_PORT
from sidestep.lab.sandbox import Sandbox, Word
from sidestep.model import SidestepError

PATIENCE_SECONDS = 300

_GUEST_MODULES = "ipv6", "mpls_router", "mpls_iptunnel", "sch_tbf"
_SNMP_MODULES = "system_mib,ifTable,ifXTable,ipAddressTable,ip,vacm_conf"

# A router's daemons find their usual folders empty, and the machine's own FRR is out of reach.
_PRIVATE_FOLDERS = """
for folder in /run /etc/frr /var/lib/frr /var/lib/snmp /var/tmp; do
    if [ -d $folder ]; then mount -n -t tmpfs tmpfs $folder; fi
done
mount -n -t sysfs sysfs /sys
install -d -o frr -g frr /run/frr
: >/etc/frr/vtysh.conf
"""
# A new namespace inherits these from the machine. Wires have no addresses of their own.
_WEAK_HOST = """
for setting in /proc/sys/net/ipv4/conf/{all,default}/{rp_filter,arp_ignore,arp_filter}; do
    echo 0 >$setting
done
"""
_FORWARDING = """
cd /proc/sys/net
echo 1 >ipv4/ip_forward
if [ -d ipv6 ]; then echo 1 >ipv6/conf/default/disable_ipv6; echo 1 >ipv6/conf/all/disable_ipv6; fi
if [ -d mpls ]; then
    echo 1048575 >mpls/platform_labels
    for setting in mpls/conf/{lo,eth*}/input; do echo 1 >$setting; done
fi
cd /
"""
_END_PATHD = """
read -r pathd </run/frr/pathd.pid
kill -KILL $pathd
while [ -e /proc/$pathd ]; do sleep 0.1; done
"""


class RouterEmulation:
    """The processes of a lab's routers and hosts. They end with the sandbox."""

    def __init__(self, sandbox: Sandbox, addressing: Addressing, igp: Igp) -> None:
        self._sandbox, self._addressing, self._igp = sandbox, addressing, igp
        self._kernel: tuple[Word, ...] = ()
        self._routers: dict[str, int] = {}
        self._hosts: dict[str, int] = {}

    def start(self, guest: bool) -> None:
        """Build everything and configure the daemons. The IGP has yet to converge."""
        routers = self._addressing.routers.values()
        self._sandbox.run("bash", "-ec", _WEAK_HOST)
        self._make_wires(guest)
        for router in routers:
            self._hosts[router.name] = self._hold_namespaces((), "--net")
        self._join_wires()
        for router in routers:
            self._set_up_host(router)
            self._create_router(router)
        self._run_scripts({router: self._start_up(router) for router in routers})

    def on_router(self, name: str) -> list[Word]:
        """Put before a command in the sandbox, this runs it on a router."""
        namespaces = "--net", "--mount", "--uts", "--root", "--wd"
        return [*self._kernel, "nsenter", "--target", _running(self._routers, name), *namespaces]

    def host(self, router: str) -> int:
        """The process id, inside the sandbox, that stands for a router's host."""
        return _running(self._hosts, router)

    def restart_pathd(self, router: Router) -> None:
        """Kill it, and start another that knows only its PCE."""
        start, configure = self._daemon(router, "pathd"), _configure(pathd_configuration(router))
        self._run_scripts({router: [_END_PATHD, start, configure]})

    def _make_wires(self, guest: bool) -> None:
        wires = self._addressing.wires.values()
        if guest:
            boot(self._sandbox, _GUEST_MODULES, len(wires))
            self._kernel = IN_GUEST
        else:
            pairs = (f"link add {outer_end(x)} type veth peer name {inner_end(x)}" for x in wires)
            self._sandbox.run("bash", "-ec", _batch("ip", pairs))

    def _join_wires(self) -> None:
        addressing, network = self._addressing, self._addressing.network
        ip = [f"link set {outer_end(x)} mtu {CORE_MTU} up" for x in addressing.wires.values()]
        onward = {
            outer_end(addressing.wire(link)): outer_end(addressing.wire(network.link(back)))
            for link, back in ((x, network.opposite[x.id]) for x in network.links)
        }
        for name, router in addressing.routers.items():
            management = outer_end(addressing.wires[name, MANAGEMENT_PORT])
            # A guest finds its wires by name whenever they come up, so none may move to a host.
            wire, host = outer_end(addressing.wires[name, HOST_PORT]), f"host{router.number}"
            onward |= {wire: host, host: wire}
            ip += [
                f"route add {router.router_id}/32 dev {management} src {CONTROLLER_ADDRESS}",
                f"link add {host} up type veth peer name eth0 netns {self._hosts[name]}",
            ]
        tc = [f"qdisc add dev {near} clsact" for near in onward]
        tc += [
            f"filter add dev {near} ingress protocol all u32 match u32 0 0 "
            f"action mirred egress redirect dev {far}"
            for near, far in onward.items()
        ]
        self._sandbox.run("bash", "-e", input=f"{_batch('ip', ip)}\n{_batch('tc', tc)}")

    def _set_up_host(self, router: Router) -> None:
        ip = [
            "link set lo up",
            "link set eth0 up",
            f"address add {router.host_address}/16 dev eth0",
            f"route add local {router.host_prefix} dev lo",
            f"route add default via {router.gateway}",
        ]
        # Packets leave whole and with their checksums, as they would on a cable.
        script = [_WEAK_HOST, _batch("ip", ip), "ethtool -K eth0 tx off"]
        self._sandbox.run("bash", "-ec", "\n".join(script), host=self.host(router.name))

    def _create_router(self, router: Router) -> None:
        process = self._hold_namespaces(self._kernel, "--net", "--mount", "--uts")
        self._routers[router.name] = process
        moves = [
            f"link set {inner_end(wire)} netns {process} name {port}"
            for (name, port), wire in self._addressing.wires.items()
            if name == router.name
        ]
        self._sandbox.run(*self._kernel, "ip", "-batch", "-", input="\n".join(moves))

    def _start_up(self, router: Router) -> list[str]:
        daemons = "mgmtd", "zebra", self._igp.daemon, "staticd", "pathd"
        configuration = frr_configuration(self._addressing, router, self._igp)
        return [
            _PRIVATE_FOLDERS,
            f"hostname {router.hostname}",
            _WEAK_HOST,
            _FORWARDING,
            *self._interfaces(router),
            f"printf %s {shlex.quote(snmpd_configuration(router))} >/run/snmpd.conf",
            f"MIBS= snmpd -C -c /run/snmpd.conf -I {_SNMP_MODULES} -Lf /run/snmpd.log",
            *(self._daemon(router, daemon) for daemon in daemons),
            _configure(configuration + pathd_configuration(router)),
        ]

    def _interfaces(self, router: Router) -> Iterator[str]:
        ip = [
            *(f"link set {port} mtu 1500 up" for port in (MANAGEMENT_PORT, HOST_PORT)),
            "link set lo up",
            f"address add {router.router_id}/32 dev lo",
            f"address add {router.gateway}/16 dev {HOST_PORT}",
            f"route add {router.host_prefix} via {router.host_address}",
            f"route add {CONTROLLER_ADDRESS}/32 dev {MANAGEMENT_PORT} src {router.router_id}",
        ]
        tc: list[str] = []
        for link in self._addressing.links_from(router):
            port = interface(link)
            ip += [
                f"address add {link.address}/30 dev {port}",
                f"link set {port} mtu {CORE_MTU} up",
            ]
            tc.append(token_bucket(port, CORE_MTU, link.capacity_mbps))
        yield _batch("ip", ip)
        yield _batch("tc", tc)

    def _daemon(self, router: Router, name: str) -> str:
        program = f"/usr/lib/frr/{name}"
        vty = f"-A {router.router_id} -P {VTY_PORT}" if name == self._igp.daemon else "-P 0"
        module = "-M pathd_pcep" if name == "pathd" else ""
        start = f"{program} -d {vty} {module} --limit-fds 1024 --log file:/run/frr/{name}.log"
        # From FRR 9 on, mgmtd configures the others.
        return f"if [ -x {program} ]; then {start}; fi" if name == "mgmtd" else start

    def _run_scripts(self, scripts: Mapping[Router, list[str]]) -> None:
        """Run each router's lines of shell, all routers at once."""
        shells = {
            router: self._sandbox.popen(
                *(*self.on_router(router.name), "bash", "-ec", "\n".join(lines)),
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
            for router, lines in scripts.items()
        }
        for router, shell in shells.items():
            try:
                said = shell.communicate(timeout=PATIENCE_SECONDS)[0]
            except subprocess.TimeoutExpired:
                said = f"it took over {PATIENCE_SECONDS} s"
            if shell.returncode != 0:
                last_words = " ".join(said.strip().splitlines()[-3:])
                raise SidestepError(f'cannot set up router "{router.name}": {last_words}')

    def _hold_namespaces(self, kernel: Iterable[Word], *kinds: str) -> int:
        """Start a process that keeps new namespaces alive. Returns its id in that kernel."""
        command = *kernel, "unshare", *kinds, "sh", "-c", "echo $$; exec sleep infinity"
        holder = self._sandbox.popen(*command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        assert holder.stdout
        with holder.stdout:
            said = holder.stdout.readline().strip()
        if not said.isdecimal():
            raise SidestepError(f"cannot create a namespace: {said}")
        return int(said)


def _running(processes: dict[str, int], name: str) -> int:
    if name not in processes:
        raise SidestepError("the lab is not running; use it in a `with` statement")
    return processes[name]


def _batch(program: str, lines: Iterable[str]) -> str:
    return f"printf '%s\\n' {shlex.join(lines)} | {program} -batch -"


def _configure(configuration: str) -> str:
    """Line by line. `vtysh -f` would commit them all at once, in an order of its own."""
    return shlex.join(["vtysh", "-c", "configure", "-c", configuration.strip()])
