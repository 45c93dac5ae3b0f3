"""`sidestep doctor`."""

from collections.abc import Iterator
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
    from sidestep.lab.machine import check_extras, check_machine
    from sidestep.lab.routers.machine import check_routers
    from sidestep.lab.testbed.checks import check_testbed

    findings = check_machine()
    if not any(finding.cure for finding in findings):
        findings += check_extras()
        findings += map(_for_routers_only, check_routers())
    findings += check_testbed()
    if api:
        findings += _check_controller(api)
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


def _for_routers_only(finding: "Finding") -> "Finding":
    """What only `--routers` needs is no fault of a machine that is used for switches."""
    if finding.cure is None:
        return finding
    return replace(finding, state=f"{finding.state}; for --routers, {finding.cure}", cure=None)


def _check_controller(url: str) -> Iterator["Finding"]:
    from sidestep.api.client import Client
    from sidestep.lab.machine import Finding

    with Client(url) as client:
        try:
            health = client.health()
        except SidestepError as error:  # The other findings may well explain it.
            yield Finding("controller", _SILENT, str(error))
            return
    nodes = "routers" if health.protocol == "pcep" else "switches"
    yield Finding("controller", f"sees {health.switches} {nodes} and {health.links} links")
    for warning in health.warnings:
        yield Finding("controller", _WARNS, warning)
