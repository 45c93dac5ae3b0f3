"""What a lab needs from the machine, and how to get what is missing."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from sidestep.model import SidestepError

_PROGRAMS = {
    "iproute2": ("ip", "tc"),
    "ethtool": ("ethtool",),
    "iputils-ping": ("ping",),
    "util-linux": ("unshare", "nsenter"),
}
_SWITCH_PROGRAMS = {
    "openvswitch-switch": ("ovs-vswitchd", "ovsdb-server", "ovsdb-tool", "ovs-vsctl", "ovs-ofctl"),
    "mininet": ("mnexec",),
    "iperf3": ("iperf3",),
    "net-tools": ("ifconfig",),
}
_KERNEL_FEATURES = {
    "veth": "ip link add one type veth peer name two",
    "ifb": "ip link add one type ifb",
    "sch_tbf": "tc qdisc add dev lo root tbf rate 1mbit burst 3000 limit 3000",
    "act_mirred": "tc qdisc add dev lo clsact && tc filter add dev lo egress "
    "u32 match u32 0 0 action mirred egress redirect dev lo",
    "sch_netem": "tc qdisc add dev lo root netem delay 1ms",
    "mpls_router": "ip link set lo up && ip route add 192.0.2.0/24 encap mpls 16 dev lo && "
    "echo 99 >/proc/sys/net/mpls/platform_labels",
    "tun": "ip tuntap add one mode tap",
}


@dataclass(frozen=True, slots=True)
class Finding:
    """The outcome of one check. `cure` is None when all is well."""

    subject: str
    state: str
    cure: str | None = None

    def __str__(self) -> str:
        return f"{self.subject}: {self.state}" + (f"; {self.cure}" if self.cure else "")


def search_path() -> str:
    """$PATH with the folders of Open vSwitch and tc, which Debian leaves out for most users."""
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])


def check_machine(open_vswitch: bool = True) -> list[Finding]:
    """What a lab must have. One without `open_vswitch` needs fewer programs."""
    if sys.platform != "linux":
        return [Finding("Linux", f"this is {sys.platform}", "use a Linux virtual machine")]
    packages = _SWITCH_PROGRAMS | _PROGRAMS if open_vswitch else _PROGRAMS
    findings = [_check_root(), _check_programs(packages)]
    if any(finding.cure for finding in findings):
        return findings
    if not _works_in_private("true"):
        cure = "in a container, start it with --privileged"
        return [*findings, Finding("namespaces", "root may not create them", cure)]
    return [*findings, Finding("namespaces", "allowed"), _check_kernel()]


def check_extras() -> list[Finding]:
    """What a lab can use but does not need."""
    delay = {"netem": "by netem", "userspace": "by a process, as there is no netem", None: "none"}
    kernel = "available" if kernel_has("openvswitch") else "not loaded; the lab does without"
    return [Finding("link delay", delay[delay_method()]), Finding("kernel datapath", kernel)]


def require_machine(open_vswitch: bool = True) -> None:
    """Refuse to go on, in one line, unless a lab can run here."""
    require(check_machine(open_vswitch))


def require(findings: list[Finding]) -> None:
    """Refuse to go on, in one line, if any of these needs a cure."""
    if problems := [str(finding) for finding in findings if finding.cure]:
        raise SidestepError(f"the lab cannot run here. {'. '.join(problems)}")


def kernel_has(module: str) -> bool:
    """Whether a kernel module works here. Trying it lets the kernel load it, if it may."""
    if module == "openvswitch":
        return Path("/sys/module/openvswitch").exists()
    return _works_in_private(_KERNEL_FEATURES[module])


def delay_method() -> str | None:
    """How links can be given a propagation delay here, if at all."""
    if kernel_has("sch_netem"):
        return "netem"
    return "userspace" if kernel_has("tun") else None


def _check_root() -> Finding:
    if os.geteuid() == 0:
        return Finding("root", "yes")
    return Finding("root", "needed to create network namespaces", "use sudo, or ./run")


def _check_programs(packages: dict[str, tuple[str, ...]]) -> Finding:
    absent = [
        package
        for package, programs in packages.items()
        if not all(shutil.which(program, path=search_path()) for program in programs)
    ]
    if not absent:
        return Finding("programs", "Open vSwitch, Mininet, iperf3 and the network tools are here")
    names = ", ".join(absent).replace("openvswitch-switch", "Open vSwitch")
    return Finding("programs", f"missing {names}", f"run: sudo apt install {' '.join(absent)}")


def _check_kernel() -> Finding:
    needed = ["veth", "ifb", "sch_tbf", "act_mirred"]
    if absent := [module for module in needed if not kernel_has(module)]:
        cure = f"run: sudo modprobe -a {' '.join(absent)} (on Ubuntu, from linux-modules-extra)"
        return Finding("kernel", f"lacks {', '.join(absent)}", cure)
    return Finding("kernel", f"has {', '.join(needed)}")


@cache
def _works_in_private(script: str) -> bool:
    """Try a shell script in namespaces that end with it."""
    command = ["unshare", "--net", "--pid", "--fork", "--mount-proc", "sh", "-c", script]
    environment = os.environ | {"PATH": search_path()}
    return subprocess.run(command, capture_output=True, env=environment).returncode == 0
