"""Runs a command without a new interpreter, which spares each test the time that imports take."""

import multiprocessing
import os
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from sidestep.cli.main import main


def sidestep(capsys, *arguments):
    with patch("sys.argv", ["sidestep", *map(str, arguments)]), pytest.raises(SystemExit) as ended:
        main()
    out, err = capsys.readouterr()
    return SimpleNamespace(status=ended.value.code or 0, out=out, err=err)


def sidestep_apart(folder, *arguments):
    """In a process of its own in `folder`, for a command that changes what is imported."""
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(["pytest", "sidestep.api.server", "sidestep.cli.main"])
    process = processes.Process(target=_main_in, args=(folder, arguments))
    process.start()
    try:
        process.join(120)
        return SimpleNamespace(status=process.exitcode, err=(folder / "stderr").read_text())
    finally:
        process.kill()


def _main_in(folder, arguments):
    os.chdir(folder)
    with (folder / "stderr").open("w") as err, patch("sys.argv", ["sidestep", *arguments]):
        os.dup2(err.fileno(), 2)
        main()
