"""The `ryu` package, as other names for os-ken's modules."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

import os_ken
from os_ken import exception
from os_ken.base import app_manager

_REFUSED = {
    "eventlet": "eventlet cannot run here; use spawn, sleep, Event and Queue of ryu.lib.hub",
    "os_ken.app.wsgi": (
        "ryu.app.wsgi does not exist here; use Sidestep's REST API (docs/reference/rest.md), or "
        "serve your routes with http.server in hub.spawn"
    ),
    "os_ken.lib.stplib": (
        "ryu.lib.stplib would block links that Sidestep uses; leave it out, since Sidestep "
        "forwards on loops without a spanning tree"
    ),
}
_STAND_INS = {"os_ken.app.simple_switch_13": "sidestep.openflow.apps.simple_switch_13"}


class UnavailableModuleError(ModuleNotFoundError):
    """A module that Ryu's apps use and that cannot be had here. The message gives the cure."""


class _Alias(Loader):
    """Yields an existing module under a second name, so that its classes exist only once."""

    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def exec_module(self, module: ModuleType) -> None:
        # Python hands out whatever `sys.modules` holds once this returns.
        sys.modules[module.__name__] = self._module


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, last = name.rpartition(".")
        if name in _REFUSED:
            raise UnavailableModuleError(_REFUSED[name])
        if name.partition(".")[0] == "ryu":
            return ModuleSpec(name, _Alias(import_module("os_ken" + name.removeprefix("ryu"))))
        if package != "os_ken.app" or PathFinder.find_spec(name, path):
            return None
        if name in _STAND_INS:
            return ModuleSpec(name, _Alias(import_module(_STAND_INS[name])))
        raise UnavailableModuleError(f"ryu.app.{last} does not exist here; {_instead_of(last)}")


def install() -> None:
    """Make `import ryu` work in this process."""
    app_manager.RyuApp = app_manager.OSKenApp
    exception.RyuException = exception.OSKenException
    os_ken.version, os_ken.version_info = "4.34", (4, 34)  # Ryu's last release.
    sys.meta_path.insert(0, _Finder())


def _instead_of(stock_app: str) -> str:
    if "switch" in stock_app and not stock_app.startswith("rest"):
        return "leave it out, since Sidestep forwards, or build on ryu.app.simple_switch_13"
    if "rest" in stock_app or "topology" in stock_app:
        return "use Sidestep's dashboard and REST API (docs/reference/rest.md)"
    if "monitor" in stock_app:
        return "use `sidestep links`, or copy the file from Ryu and give its path to --app"
    return "if it is a file of yours or Ryu's, put it beside your app and import it by its own name"
