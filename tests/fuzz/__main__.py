"""Fuzzes the readers of frames, of OpenFlow or of PCEP, with atheris.

    pip install --target /tmp/atheris atheris
    export PYTHONPATH=controller:/tmp/atheris
    python -m tests.fuzz frames /tmp/fuzz-frames -max_total_time=600
    python -m tests.fuzz openflow /tmp/fuzz-openflow -max_total_time=600
    python -m tests.fuzz pcep /tmp/fuzz-pcep -max_total_time=600

The folder takes the corpus, and any input that crashed. Further flags are libFuzzer's. A controller
outlives many inputs, so a crash may need more than the last: go by its traceback.
"""

import gc
import sys
from importlib import import_module
from pathlib import Path
from types import FunctionType

import atheris

_GUIDES = (
    "sidestep.control.reactive",
    "sidestep.openflow.discovery",
    "sidestep.openflow.drops",
    "sidestep.openflow.master",
    "sidestep.openflow.packet_ins",
    "sidestep.openflow.statistics",
    "sidestep.openflow.wire",
    "sidestep.pcep",
    "os_ken.ofproto.ofproto_v1_3_parser",
    "os_ken.ofproto.oxx_fields",
)
"""The modules whose coverage guides the search. Watching all would make it many times slower."""


def _instrument():
    for function in gc.get_objects():
        if type(function) is FunctionType and (function.__module__ or "").startswith(_GUIDES):
            atheris.instrument_func(function)


def main(name, folder, *flags):
    target, corpus = import_module(f"tests.fuzz.{name}"), Path(folder, "corpus")
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    _instrument()
    usual = [f"-artifact_prefix={folder}/", "-timeout=30", "-print_final_stats=1"]
    atheris.Setup([sys.argv[0], str(corpus), *usual, *flags], target.feed)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
