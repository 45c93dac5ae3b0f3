"""Runs plain_mininet.py in a sandbox."""

import json
import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).with_name("plain_mininet.py")
SHAPES = ("ring", "torus", "fat_tree", "parallel")


def run_plain_script(sandbox, shape):
    """Its network stays up until the script is sent a line."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    script = sandbox.popen(sys.executable, SCRIPT, shape, **pipes)
    return script, json.loads(script.stdout.readline())
