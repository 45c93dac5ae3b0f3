"""`python -m benchmarks [NAME...]` runs the named benchmarks, or all of them.

A benchmark is a module of this package with a function `run(data) -> Iterator[Table]`. The first
line of its docstring is its summary. `data` is the folder of public data sets, or None.
"""

import argparse
import gc
import os
import pkgutil
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest

from benchmarks.frame import UnavailableError
from sidestep import SidestepError


def find_benchmarks() -> dict[str, ModuleType]:
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    modules = {name: import_module(f"benchmarks.{name}") for name in names if name != "__main__"}
    return {
        name: module
        for name, module in modules.items()
        if getattr(getattr(module, "run", None), "__module__", None) == module.__name__
    }


def main() -> int:
    benchmarks = find_benchmarks()
    summaries = {
        name: (module.__doc__ or "").partition("\n")[0] for name, module in benchmarks.items()
    }
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="\n".join(f"{name:12}{summary}" for name, summary in summaries.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("SIDESTEP_DATA") or None,
        help="the folder of public data sets (default: $SIDESTEP_DATA)",
    )
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in benchmarks:
            parser.error(f'no benchmark "{name}"; choose from {", ".join(benchmarks)}')
    # Going through all that the benchmarks import would add 0.1 s to whichever step is being timed.
    gc.freeze()
    status = 0
    for name in arguments.names or benchmarks:
        print(f"## {name}: {summaries[name]}\n", flush=True)
        try:
            for table in benchmarks[name].run(arguments.data):
                print(table.markdown(), end="\n\n", flush=True)
        # The tests' etcd cluster, which benchmarks use too, skips where there is no etcd.
        except (UnavailableError, SidestepError, pytest.skip.Exception) as error:
            print(f"{name} did not run: {error}\n", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
