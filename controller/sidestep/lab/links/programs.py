"""Runs `ip`, `tc` and `ovs-vsctl` in the caller's network namespace."""

import json
import os
import subprocess
from collections.abc import Iterable
from typing import Any

from sidestep.lab.machine import search_path
from sidestep.model import SidestepError

Row = dict[str, Any]


def read_text(*command: str) -> str:
    """What a program prints. Nothing if it is missing or fails."""
    try:
        return _run(command).stdout
    except FileNotFoundError:
        return ""


def read_json(*command: str) -> Any:
    """What a program prints, parsed. An empty list if it is missing or fails."""
    return json.loads(read_text(*command) or "[]", strict=False)


def ovsdb_table(name: str, columns: str) -> list[Row]:
    """The rows of one of Open vSwitch's tables, with the columns named."""
    options = "--timeout=30", "--format=json", f"--columns={columns}"
    table = read_json("ovs-vsctl", *options, "list", name)
    return (
        [dict(zip(table["headings"], row, strict=True)) for row in table["data"]] if table else []
    )


def ovsdb_members(value: Any) -> list[Any]:
    """The members of an OVSDB set, which is written as the bare member if it has one."""
    return list(value[1]) if value[0] == "set" else [value]


def run_batch(program: str, lines: Iterable[str], check: bool = True) -> None:
    """Give many commands to one `ip` or `tc`. A process each would take seconds."""
    if not (script := "".join(f"{line}\n" for line in lines)):
        return
    done = _run((program, "-force", "-batch", "-"), script)
    if check and done.returncode:
        cause = done.stderr.partition("\n")[0]
        raise SidestepError(f"{program} could not set up the links: {cause}")


def _run(command: tuple[str, ...], script: str = "") -> subprocess.CompletedProcess[str]:
    environment = os.environ | {"PATH": search_path()}
    return subprocess.run(
        command, input=script, capture_output=True, errors="replace", text=True, env=environment
    )
