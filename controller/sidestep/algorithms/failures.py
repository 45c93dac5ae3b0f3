"""One line for an exception in the user's own code."""

import inspect
import traceback
from pathlib import Path


def failure_in(kind: type, error: Exception) -> str:
    """The exception, and the last line that it passed in the file of the class `kind`."""
    cause = f"{type(error).__name__}: {error}"
    module = inspect.getmodule(kind)
    file = getattr(module, "__file__", "")
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    return f"{cause} ({Path(file).name} line {lines[-1]})" if lines else cause
