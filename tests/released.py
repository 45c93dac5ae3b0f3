"""The source of the first release, from this repository's history."""

import subprocess
from pathlib import Path

import pytest

RELEASE = "19ac90a"
ROOT = Path(__file__).parents[1]


def checkout_of_release(folder):
    git = "git", "-c", f"safe.directory={ROOT}", "-C", ROOT
    archive = subprocess.run(
        [*git, "archive", RELEASE, "controller", "topologies"], capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"this copy lacks the history back to {RELEASE}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder
