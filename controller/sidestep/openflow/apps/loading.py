"""Finds apps as `ryu-manager` does, and creates them with all that they need."""

import importlib.util
import inspect
import sys
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import os_ken.app
from os_ken.base import app_manager
from os_ken.controller.handler import get_dependent_services
from os_ken.ofproto import ofproto_v1_3 as ofp

from sidestep.model import InputError
from sidestep.openflow.apps.diagnosis import failure


def create_apps(names: Sequence[str], provided: Mapping[type, Any]) -> list[Any]:
    """The apps in these files or modules and those that they need, created but not started.

    `provided` has the objects that take the place of some classes, which are never created.
    """
    kinds = _find_all(names)
    created = dict(provided)
    shared: dict[str, Any] = {}
    for kind, name in kinds.items():
        with _explained(name):
            shared |= _contexts_of(kind, created)
    for kind, name in kinds.items():
        with _explained(name):
            _create(kind, created, shared)
    apps = [x for kind, x in created.items() if kind not in provided]
    return [app for app in apps if isinstance(app, app_manager.OSKenApp)]


def _find_all(names: Sequence[str]) -> dict[type, str]:
    """Each app's class, with the name by which it was asked for."""
    asked = [part for x in names for part in ([x] if Path(x).exists() else x.split(",")) if part]
    waiting, seen = deque(asked), set()
    # os-ken's version guesses who calls it from the stack, where an alias's import misleads it.
    app_manager.require_app = lambda app_name, api_style=False: waiting.append(app_name)
    _search_in(Path.cwd())
    for file in filter(None, map(_file_called, asked)):
        _search_in(file.parent)
    kinds: dict[type, str] = {}
    while waiting:
        if (name := waiting.popleft()) in seen:
            continue
        seen.add(name)
        with _explained(name):
            if kind := _app_in(_import(name)):
                kinds.setdefault(kind, name)
                for user in (kind, *kind._CONTEXTS.values()):
                    if _is_app(user):
                        waiting.extend(sorted(get_dependent_services(user)))
            elif name in asked:
                raise InputError("defines no subclass of ryu.base.app_manager.RyuApp")
    return kinds


def _search_in(folder: Path) -> None:
    # At the end of the path, a user's `queue.py` cannot displace a module that we import later.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    # Many keep their apps inside a checkout of Ryu, and import each other from `ryu.app`.
    for stock in (folder / "ryu" / "app", folder, *folder.parents):
        if stock.parts[-2:] == ("ryu", "app") and stock.is_dir():
            os_ken.app.__path__.append(str(stock))


def _file_called(name: str) -> Path | None:
    return next((x.resolve() for x in (Path(name), Path(f"{name}.py")) if x.is_file()), None)


def _import(name: str) -> ModuleType:
    if not (file := _file_called(name)):
        if name.endswith(".py") or not all(name.split(".")) or "/" in name:
            raise InputError("no such Python file")
        found = importlib.util.find_spec(name)
        if found and found.origin and not Path(found.origin).is_relative_to(os_ken.__path__[0]):
            _search_in(Path(found.origin).parent)
        return import_module(name)
    # Under its plain name where that is free, so that a sibling which imports it gets the same.
    for module_name in (f"os_ken.app.{file.stem}", file.stem):
        if getattr(module := sys.modules.get(module_name), "__file__", None) == str(file):
            assert module
            return module
    if "." not in file.stem and file.stem not in sys.modules:
        found = importlib.util.find_spec(file.stem)
        if found and found.origin == str(file):
            return import_module(file.stem)
    spec = importlib.util.spec_from_file_location(str(file).replace(".", "_"), file)
    if not (spec and spec.loader):
        raise InputError("no such Python file")
    if spec.name not in sys.modules:
        sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[spec.name])
    return sys.modules[spec.name]


def _is_app(kind: Any) -> bool:
    return inspect.isclass(kind) and issubclass(kind, app_manager.OSKenApp)


def _app_in(module: ModuleType) -> Any:
    """The module's app class. Of several it is the first by name, as in Ryu."""
    for _, kind in inspect.getmembers(module, _is_app):
        if kind.__module__ == module.__name__:
            return kind
    return None


def _contexts_of(kind: Any, created: dict[type, Any]) -> dict[str, Any]:
    return {key: _create(wanted, created, {}) for key, wanted in kind.context_iteritems()}


def _create(kind: Any, created: dict[type, Any], shared: Mapping[str, Any]) -> Any:
    """The one instance of a class. As in Ryu, an app is offered other apps' contexts too."""
    if kind in created:
        return created[kind]
    if not _is_app(kind):
        return created.setdefault(kind, kind())
    if ofp.OFP_VERSION not in (kind.OFP_VERSIONS or [ofp.OFP_VERSION]):
        raise InputError(
            "OFP_VERSIONS must include OpenFlow 1.3, the only one that Sidestep speaks; "
            "port the app to ofproto_v1_3"
        )
    parameters = inspect.signature(kind).parameters.values()
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    app = kind(**{**(shared if takes_any else {}), **_contexts_of(kind, created)})
    if app.name in ("switches", "ofp_event"):
        raise InputError(
            f'the app "{app.name}" is Sidestep\'s own; leave yours out, and use ryu.topology.api'
        )
    if app_manager.lookup_service_brick(app.name):
        raise InputError(f"an app called {app.name} is loaded already; rename one of the classes")
    created[kind] = register(app)
    return app


def register(app: Any) -> Any:
    """Connect an app to the events that it handles, and others to those that it raises."""
    registry = app_manager.AppManager.get_instance()
    app_manager.register_app(app)
    registry.applications[app.name] = app
    registry._update_bricks()
    return app


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except (Exception, SystemExit) as error:
        raise InputError(failure(name, error)) from error
