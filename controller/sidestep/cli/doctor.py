"""`sidestep doctor`."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli import options
from sidestep.cli.output import print_json, print_table, remark
from sidestep.model import SidestepError

if TYPE_CHECKING:
    from sidestep.lab.machine import Finding

_WARNS = "has a warning"
_SILENT = "cannot be asked"
_LEADS = {_WARNS: "The controller warns:", _SILENT: "The controller cannot be asked:"}


def command(
    api: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Also ask this running controller for its warnings."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Check what this machine lacks, and a running testbed for the usual traps."""
    findings, routed = _ask_controller(api) if api else ([], False)
    if not routed:  # Whoever steers routers needs neither a lab nor Open vSwitch on this machine.
        findings = _check_this_machine() + findings
    problems = [finding for finding in findings if finding.cure]
    if as_json:
        print_json({"ok": not problems, "findings": [asdict(finding) for finding in findings]})
    else:
        rows = [("FIX" if x.cure else "ok", x.subject, x.state) for x in findings]
        print_table(["", "Check", "Found"], rows)
        for finding in problems:
            lead = _LEADS.get(finding.state, f"To fix {finding.subject},")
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


def _ask_controller(url: str) -> tuple[list["Finding"], bool]:
    """What it reports, and whether it steers routers."""
    from sidestep.api.client import Client
    from sidestep.lab.machine import Finding

    with Client(url) as client:
        try:
            health = client.health()
        except SidestepError as error:  # The other findings may well explain it.
            return [Finding("controller", _SILENT, str(error))], False
    routed = health.protocol == "pcep"
    nodes = "routers" if routed else "switches"
    sees = Finding("controller", f"sees {health.switches} {nodes} and {health.links} links")
    return [sees, *(Finding("controller", _WARNS, x) for x in health.warnings)], routed
