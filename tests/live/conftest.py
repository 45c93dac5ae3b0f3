"""Live tests need root and Open vSwitch. Without them they skip and say why; in CI they fail."""

import os
from collections import Counter

import pytest

from sidestep import Lab
from sidestep.lab.machine import check_machine
from tests.live.wheel import WHEEL


@pytest.fixture(scope="session", autouse=True)
def machine_that_can_run_a_lab():
    if problems := [str(finding) for finding in check_machine() if finding.cure]:
        pytest.skip(". ".join(problems))


@pytest.fixture(scope="module")
def wheel():
    with Lab(WHEEL) as lab:
        yield lab


def pytest_collection_modifyitems(items):
    """Files with a longer timeout, such as the guest kernels', start first and at once."""
    patience = Counter()
    for item in items:
        if timeout := item.get_closest_marker("timeout"):
            patience[item.path] = max(patience[item.path], *timeout.args)
    items.sort(key=lambda item: -patience[item.path])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Covers every reason to skip in this folder, such as a missing browser or data set."""
    report = yield
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"in CI a live test must run. {report.longrepr[2]}"
    return report
