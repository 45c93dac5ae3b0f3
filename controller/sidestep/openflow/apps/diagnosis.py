"""Why an app cannot start, or will not work, in one line with the cure."""

import ast
import inspect
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from pathlib import Path

from sidestep.openflow.apps.aliases import UnavailableModuleError

_PORT_IT = "convert the file to Python 3, as 2to3 does"
_PYTHON_2_SYNTAX = ("Missing parentheses", "multiple exception types", "leading zeros", "of tabs")
_PYTHON_2_MODULES = {
    *("BaseHTTPServer", "ConfigParser", "Queue", "SocketServer", "StringIO", "Tkinter", "cPickle"),
    *("cStringIO", "commands", "httplib", "sets", "thread", "urllib2", "urlparse", "xmlrpclib"),
}
_PYTHON_2_FUNCTIONS = {"xrange", "raw_input", "unicode", "long"}
_PYTHON_2_METHODS = {"iteritems", "iterkeys", "itervalues", "has_key"}
_NOT_THE_USERS = (
    "<",
    str(Path(__file__).parent),
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib")),
)


def failure(app: str, error: BaseException) -> str:
    """What `error` means, and at which line of the user's it was raised."""
    if isinstance(error, SyntaxError):
        is_old = any(sign in error.msg for sign in _PYTHON_2_SYNTAX)
        cure = f"; this is Python 2, so {_PORT_IT}" if is_old else ""
        return f"{error.filename} line {error.lineno}: {error.msg.partition('. Did')[0]}{cure}"
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
    where = f"{own[-1].filename} line {own[-1].lineno}" if own else app
    return f"{where}: {' '.join(_cause(error, imported=bool(own)).split())}"


def doubts(kind: type) -> Iterator[str]:
    """What the source of an app that did start shows will fail later."""
    module = sys.modules[kind.__module__]
    try:
        tree = ast.parse(inspect.getsource(module))
    except (OSError, TypeError):
        return
    if str(module.__file__).startswith(_NOT_THE_USERS):
        return
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        match call.func:
            case ast.Attribute(value=ast.Name(id="six")):
                pass
            case ast.Name(id=name) if name in _PYTHON_2_FUNCTIONS - vars(module).keys():
                yield f"calls Python 2's {name} in line {call.lineno}: {_PORT_IT}"
            case ast.Attribute(attr=name) if name in _PYTHON_2_METHODS:
                yield f"calls Python 2's {name} in line {call.lineno}: {_PORT_IT}"
            case ast.Attribute(attr="lldp_parse"):
                yield (
                    "reads Ryu's LLDP probes, and none are sent. Take the delay of links from "
                    "sidestep.Client.utilization()"
                )


def _cause(error: BaseException, imported: bool) -> str:
    if isinstance(error, UnavailableModuleError):
        return str(error)
    if not (isinstance(error, ModuleNotFoundError) and error.name):
        return f"cannot start: {type(error).__name__}: {error}"
    if error.name.startswith("os_ken."):
        name = error.name.replace("os_ken", "ryu", 1)
        return f"{name} is not in os-ken, which runs Ryu's apps here; do without it"
    if not imported:
        return "no such file or module; give a path, or a name that Python can import from here"
    if error.name in _PYTHON_2_MODULES:
        return f"the module {error.name} is Python 2's; {_PORT_IT}"
    return f"no module {error.name}; put it beside the app, or install it for {sys.executable}"
