"""The process that runs a user's Python file with an inert Mininet, and prints its wiring.

It reads the file's path, its text and the choice of topology as JSON, and answers in JSON.
"""

import json
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from sidestep.formats.mininet.inert import Refused, Started, make_inert
from sidestep.formats.mininet.python2 import OLD_NAMES, compile_either
from sidestep.formats.mininet.wiring import Topo, Wiring, wiring_of_net, wiring_of_topo
from sidestep.formats.source import listed
from sidestep.model import InputError
from sidestep.model.errors import no_such

_IMPORTED = "mininet_custom"


class _Script:
    def __init__(self, path: str, text: str) -> None:
        self.notes: dict[str, bool] = {}
        """Whether each is routine."""
        self._path, self._has_main = path, "__main__" in text
        self._code, old = compile_either(text, path)
        if old:
            self.notes["Read it as Python 2."] = True
        sys.argv = [path]
        sys.path.insert(0, str(Path(path).resolve().parent))
        self._record = make_inert()

    def wiring(self, choice: str) -> Wiring:
        try:
            return self._chosen(choice)
        finally:
            if skipped := list(dict.fromkeys(self._record.skipped)):
                self.notes[f"Did not run {listed(skipped)}."] = True

    def _chosen(self, choice: str) -> Wiring:
        from mininet.util import splitArgs

        names = self._run(_IMPORTED)
        offered = names.get("topos") or {}
        if not isinstance(offered, dict):
            raise InputError("topos must be a dict, like {'ring': RingTopo}")
        if not choice and not offered and (built := self._built(names)):
            return built
        makers = {str(name): maker for name, maker in offered.items()}
        name, arguments, options = splitArgs(choice)
        if name not in makers and (name or not makers):
            makers = _defined_topos(names) | makers
        maker = makers[self._one_of(list(makers), name)]
        topo = maker(*arguments, **options) if callable(maker) else maker
        if not isinstance(topo, Topo):
            raise InputError(f"topos must give a Topo, not {type(topo).__name__}")
        return wiring_of_topo(topo)

    def _one_of(self, names: list[str], wanted: str) -> str:
        if not names:
            raise InputError(
                "has no Topo and builds no Mininet; add a line like topos = {'ring': RingTopo}"
            )
        if wanted in names or (len(names) == 1 and not wanted):
            return wanted or names[0]
        choices = ", ".join(names)
        if wanted:
            raise InputError(f"{no_such('topology', wanted, names)} (it has {choices})")
        raise InputError(
            f"has several topologies ({choices}); name one, as in {self._path}:{names[0]}"
        )

    def _built(self, names: dict[str, Any]) -> Wiring | None:
        """The network that `python FILE` would start."""
        nets = self._record.nets
        if not nets and self._has_main:
            try:
                self._run("__main__")
            except (Exception, SystemExit, Refused) as error:
                if not _defined_topos(names):
                    raise
                cause, line = _explained(error, self._path)
                note = f"Took the Topo alone, as the script stops on line {line}: {cause}"
                self.notes[note] = False
                return None
        if not nets:
            return None
        if not nets[-1].built:
            with suppress(Started):
                nets[-1].build()
        self.notes["Read the script up to where its network starts."] = True
        return wiring_of_net(nets[-1])

    def _run(self, name: str) -> dict[str, Any]:
        module = sys.modules[name] = ModuleType(name)
        vars(module).update(OLD_NAMES, __file__=self._path)
        try:
            exec(self._code, vars(module))
        except Started:
            pass
        except SystemExit as end:
            if end.code:
                raise
        return vars(module)


def _defined_topos(names: dict[str, Any]) -> dict[str, Callable[..., Topo] | Topo]:
    """The file's own Topo classes, or else its Topo objects."""
    own = {
        name: value
        for name, value in names.items()
        if isinstance(value, type) and value.__module__ == _IMPORTED and issubclass(value, Topo)
    }
    objects = {n: x for n, x in names.items() if isinstance(x, Topo) and not isinstance(x, type)}
    return dict(own or objects)


def _explained(error: BaseException, path: str) -> tuple[str, int]:
    """The cause, and the line of the user's file, or 0."""
    if isinstance(error, SyntaxError) and error.filename == path:
        return f"is not valid Python: {error.msg}", error.lineno or 0
    frames = traceback.extract_tb(error.__traceback__)
    line = next((x.lineno or 0 for x in reversed(frames) if x.filename == path), 0)
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, InputError):
        cause = str(error)
    elif isinstance(error, Refused | Started):
        act = str(error) or "start a network"
        cause = f"it would {act}, which reading a topology never does; keep that out of the Topo"
        cause += ", and list the Topo in topos"
    elif isinstance(error, SystemExit):
        cause = f"it exits before it has made a topology ({error.code})"
    elif isinstance(error, TypeError) and "required positional argument" in cause:
        cause += f"; give arguments as in {path}:NAME,ARG,key=value"
    elif isinstance(error, TypeError) and "'float' object" in cause:
        cause += "; if it was written for Python 2, divide with //"
    return cause, line


def _plain(value: Any) -> object:
    """Such as NumPy's numbers, and addresses from `ipaddress`."""
    return value.item() if hasattr(value, "item") else str(value)


def _main() -> None:
    job = json.load(sys.stdin)
    with os.fdopen(os.dup(1), "w") as pipe:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # For the file's own prints.
        answer: dict[str, object]
        try:
            script = _Script(job["path"], job["text"])
            answer = {"wiring": script.wiring(job["choice"]), "notes": script.notes}
        except BaseException as error:
            answer = dict(zip(("error", "line"), _explained(error, job["path"]), strict=True))
        json.dump(answer, pipe, default=_plain)
    os._exit(0)  # The file's threads and exit handlers belong to a network that never ran.


if __name__ == "__main__":
    _main()
