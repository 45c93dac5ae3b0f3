"""The file that a command's --output names."""

import json
from pathlib import Path

from sidestep.model import InputError, SidestepError


def require_writable(output: Path | None, suffix: str | tuple[str, ...], *inputs: str) -> None:
    """Refuse a bad --output before the work, so that it neither wastes it nor replaces an input."""
    if output is None:
        return
    suffixes = (suffix,) if isinstance(suffix, str) else suffix
    if output.suffix.lower() not in suffixes:
        raise InputError(f"--output {output}: the file's name must end in {' or '.join(suffixes)}")
    if not output.parent.is_dir():
        raise InputError(f"--output {output}: no such folder")
    if output.exists() and any(Path(name).exists() and output.samefile(name) for name in inputs):
        raise InputError(f"--output {output} is one of the inputs; choose another name")


def write_json(output: Path, document: object) -> None:
    try:
        output.write_text(json.dumps(document, indent=2) + "\n")
    except OSError as error:
        raise SidestepError(f"{output} cannot be written: {error.strerror}") from None
