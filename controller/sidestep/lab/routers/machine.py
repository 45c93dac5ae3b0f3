"""What a lab of routers needs from the machine, beyond what every lab does."""

import shutil

from sidestep.lab.guest.kernel import MOST_WIRES, PROGRAM
from sidestep.lab.machine import Finding, kernel_has, require, require_machine, search_path
from sidestep.lab.routers.addressing import Addressing
from sidestep.model import InputError

MOST_GUEST_ROUTERS = 12

_PROGRAMS = {"frr": "vtysh", "snmpd": "snmpd"}
_LOAD_MPLS = "sudo modprobe -a mpls_router mpls_iptunnel (on Ubuntu, from linux-modules-extra)"


def check_routers() -> list[Finding]:
    """Whether FRR is here, and a kernel that can forward its labels."""
    return [_check_programs(), _check_mpls()]


def needs_guest() -> bool:
    """Whether this kernel cannot route labels. It raises if no lab can run here at all."""
    require_machine(open_vswitch=False)
    return not kernel_has("mpls_router")


def require_routers(addressing: Addressing, guest: bool) -> None:
    """Refuse to go on, in one line, unless these routers can run here."""
    require_machine(open_vswitch=False)
    require(check_routers() if guest else [_check_programs()])
    routers, wires = len(addressing.routers), len(addressing.wires)
    if guest and (routers > MOST_GUEST_ROUTERS or wires > MOST_WIRES):
        cables, most_cables = wires // 2 - routers, MOST_WIRES // 2 - MOST_GUEST_ROUTERS
        raise InputError(
            f"this kernel has no MPLS, and a guest kernel holds {MOST_GUEST_ROUTERS} routers and "
            f"{most_cables} cables, not {routers} and {cables}; choose a smaller topology, such "
            f"as diamond, or run: {_LOAD_MPLS}"
        )


def _check_programs() -> Finding:
    if absent := [package for package, program in _PROGRAMS.items() if not _has(program)]:
        cure = f"run: sudo apt install {' '.join(absent)}"
        return Finding("routers", f"missing {', '.join(absent)}", cure)
    return Finding("routers", "FRR and snmpd are here")


def _check_mpls() -> Finding:
    if kernel_has("mpls_router"):
        return Finding("MPLS", "this kernel routes labels")
    if _has(PROGRAM) and _has("modprobe"):
        return Finding("MPLS", "not in this kernel, so routers run in a guest kernel")
    cure = f"run: {_LOAD_MPLS}, or for a guest kernel: sudo apt install user-mode-linux kmod"
    return Finding("MPLS", "not in this kernel", cure)


def _has(program: str) -> bool:
    return shutil.which(program, path=search_path()) is not None
