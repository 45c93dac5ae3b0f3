"""`sidestep doctor`."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli import options
from sidestep.cli.output import print_json, print_table, remark

if TYPE_CHECKING:
    from sidestep.api.resources import Health
    from sidestep.lab.machine import Finding

_WARNS = "has a warning"


def command(
    api: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Also ask this running controller for its warnings."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Check what this machine lacks, and a running testbed for the usual traps."""
    health = _health_at(api) if api else None
    # Whoever steers routers needs neither a lab nor Open vSwitch on this machine.
    findings = [] if health and health.protocol == "pcep" else _check_this_machine()
    if health:
        findings += _check_controller(health)
    problems = [finding for finding in findings if finding.cure]
    if as_json:
        print_json({"ok": not problems, "findings": [asdict(finding) for finding in findings]})
    else:
        rows = [("FIX" if x.cure else "ok", x.subject, x.state) for x in findings]
        print_table(["", "Check", "Found"], rows)
        for finding in problems:
            lead = (
                "The controller warns:" if finding.state == _WARNS else f"To fix {finding.subject},"
            )
            remark(f"{lead} {finding.cure}")
    raise typer.Exit(1 if problems else 0)


def _check_this_machine() -> list["Finding"]:
    from sidestep.lab.machine import check_extras, check_machine
    from sidestep.lab.routers.machine import check_routers
    from sidestep.lab.testbed.checks import check_testbed

    findings = check_machine()
    if not any(finding.cure for finding in findings):
        findings += check_extras()
        findings += map(_for_routers_only, check_routers())
    return findings + check_testbed()


def _for_routers_only(finding: "Finding") -> "Finding":
    """What only `--routers` needs is no fault of a machine that is used for switches."""
    if finding.cure is None:
        return finding
    return replace(finding, state=f"{finding.state}; for --routers, {finding.cure}", cure=None)


def _health_at(url: str) -> "Health":
    from sidestep.api.client import Client

    with Client(url) as client:
        return client.health()


def _check_controller(health: "Health") -> Iterator["Finding"]:
    from sidestep.lab.machine import Finding

    nodes = "routers" if health.protocol == "pcep" else "switches"
    yield Finding("controller", f"sees {health.switches} {nodes} and {health.links} links")
    for warning in health.warnings:
        yield Finding("controller", _WARNS, warning)
