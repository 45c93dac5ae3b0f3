"""Gets the wiring from a user's Python file, which runs in a process of its own."""

import json
import os
import re
import subprocess
import sys
from os import PathLike
from pathlib import Path

from sidestep.formats.mininet.wiring import Wiring
from sidestep.formats.source import Source

MOST_SECONDS = 120

_NAMED = re.compile(r"(.*?\.py)(?::(.*))?", re.IGNORECASE | re.DOTALL)


def named_script(given: str | PathLike[str]) -> tuple[Path, str] | None:
    """The file, and what follows its colon, if `given` is `FILE.py` or `FILE.py:NAME,ARG,...`."""
    text = os.fspath(given)
    if os.path.isfile(text):  # noqa: PTH113  (Path's raises for a name that is too long.)
        return (Path(text), "") if text.lower().endswith(".py") else None
    found = _NAMED.fullmatch(text)
    return (Path(found[1]), found[2] or "") if found else None


def run_script(file: Source, choice: str) -> Wiring:
    """`choice` is what `mn` takes after `--topo`, or empty."""
    job = json.dumps({"path": file.name, "text": file.text, "choice": choice})
    command = [sys.executable, "-P", "-B", "-m", "sidestep.formats.mininet.runner"]
    try:
        done = subprocess.run(
            command, input=job.encode(), capture_output=True, timeout=MOST_SECONDS
        )
        answer = json.loads(done.stdout)
    except subprocess.TimeoutExpired:
        raise file.error(f"made no topology within {MOST_SECONDS} s, which is the limit") from None
    except ValueError:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        cause = f"ended with status {done.returncode} before it made a topology. {last_words}"
        raise file.error(cause.strip()) from None
    if "error" in answer:
        raise file.error(answer["error"], answer["line"])
    for note, routine in answer["notes"].items():
        file.note(note, routine=routine)
    wiring: Wiring = answer["wiring"]
    return wiring
