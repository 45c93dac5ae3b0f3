"""Live tests need root and Open vSwitch. Without them they skip and say why; in CI they fail."""

import os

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
    """The guest kernel's tests take longest by far, so the others run meanwhile."""
    guests = "test_kernel_datapath.py", "test_routers_in_guest.py"
    items.sort(key=lambda item: item.path.name not in guests)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Covers every reason to skip in this folder, such as a missing browser or data set."""
    report = yield
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"in CI a live test must run. {report.longrepr[2]}"
    return report
