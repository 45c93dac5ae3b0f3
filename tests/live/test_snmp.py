import json
import shutil
import sys

import pytest

from sidestep.lab.machine import search_path
from sidestep.lab.sandbox import Sandbox
from tests.live import snmp_scene


def test_both_versions_measure_a_link_through_a_restart_of_snmpd():
    if not shutil.which("snmpd", path=search_path()):
        pytest.skip("snmpd is missing; install it")
    with Sandbox() as sandbox:
        output = sandbox.run(sys.executable, "-P", snmp_scene.__file__, sandbox.folder, timeout=90)
    for version in ("v2c", "v3"):
        seen = json.loads(output)[version]
        assert seen["mbps"] == {"full": pytest.approx(snmp_scene.SHAPED_MBPS, rel=0.1), "idle": 0}
        for words in ("on B (no answer)", "no counter for mistyped", "unknown is not measured"):
            assert words in seen["warnings"]
        assert "geheim" not in seen["warnings"]
