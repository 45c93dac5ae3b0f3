"""`sidestep record`."""

import signal
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import findings
from sidestep.cli.output import remark
from sidestep.cli.remote import Api, connect
from sidestep.model import InputError, SidestepError
from sidestep.model.wording import counted

_LONGEST_OUTAGE_SECONDS = 60


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Where the CSV and the plot go.")
    ],
    seconds: Annotated[
        int | None, typer.Option(min=1, help="For how long.", show_default="until Ctrl-C")
    ] = None,
    api: Api = None,
) -> None:
    """Record links, flows and the traffic matrix each second, as CSV and a plot."""
    from sidestep.cli.recording import TABLES, Recording

    if taken := [name for name in TABLES if (output / name).exists()]:
        raise InputError(f"{output} already has {taken[0]}; choose another folder")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        client = stack.enter_context(connect(api, patience_seconds=10))
        traffic = client.traffic if client.health().protocol == "openflow" else list
        traffic()  # The switches start counting. Routers count only their links.
        findings.make_folder(output)
        recording = stack.enter_context(closing(Recording(output)))
        stack.callback(lambda: findings.save(recording.figure(), output))
        remark("Recording" + ("" if seconds else "; Ctrl-C ends it"))
        began, second, answered = time.monotonic(), 0, 0
        with suppress(KeyboardInterrupt):
            while seconds is None or second < seconds:
                time.sleep(max(began + second - time.monotonic(), 0))
                try:
                    sample = client.utilization(), client.flows(), traffic()
                except SidestepError as error:  # A restart or a takeover leaves a gap.
                    if second > answered + _LONGEST_OUTAGE_SECONDS:
                        raise
                    if second <= answered + 1:
                        remark(f"Second {second}: {error}")
                else:
                    recording.add(second, *sample)
                    answered = second
                second = max(second + 1, int(time.monotonic() - began))
    remark(f"{counted(recording.samples, 'sample')} and the plot are in {output}")
