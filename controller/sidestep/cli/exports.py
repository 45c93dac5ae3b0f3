"""Guards the file that a command's --output names."""

from pathlib import Path

from sidestep.model import InputError


def require_writable(output: Path | None, suffix: str, *inputs: str) -> None:
    """Called before the work, so that a bad --output neither wastes it nor replaces an input."""
    if output is None:
        return
    if output.suffix.lower() != suffix:
        raise InputError(f"--output {output}: the file's name must end in {suffix}")
    if not output.parent.is_dir():
        raise InputError(f"--output {output}: no such folder")
    if output.exists() and any(Path(name).exists() and output.samefile(name) for name in inputs):
        raise InputError(f"--output {output} is one of the inputs; choose another name")
