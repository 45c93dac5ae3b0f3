"""Runs a command in this process, which spares each test the time that imports take."""

from types import SimpleNamespace
from unittest.mock import patch

import pytest

from sidestep.cli.main import main


def sidestep(capsys, *arguments):
    with patch("sys.argv", ["sidestep", *map(str, arguments)]), pytest.raises(SystemExit) as ended:
        main()
    out, err = capsys.readouterr()
    return SimpleNamespace(status=ended.value.code or 0, out=out, err=err)
