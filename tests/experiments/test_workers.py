import os
import subprocess
import sys

import pytest

from sidestep import InputError, SidestepError
from sidestep.experiments.workers import workers
from sidestep.model.units import parse_rate


def test_jobs_run_in_other_processes_and_their_results_and_errors_come_back():
    steps = []
    with workers(2, steps.append) as pool:
        assert pool.run("Powers", pow, [(2, 3), (3, 2)]) == {(2, 3): 8, (3, 2): 9}
        assert pool.run("Who", os.getpid, [()])[()] != os.getpid()
        with pytest.raises(InputError, match="not a rate"):
            pool.run("Bad", parse_rate, [("fast",)])
        with pytest.raises(SidestepError, match="a worker process died"):
            pool.run("Fatal", os._exit, [(1,)])
    assert steps[:3] == [f"Powers: {done} of 2 runs" for done in range(3)]


def test_workers_do_not_outlive_a_parent_that_is_killed():
    program = """if True:
        import os, signal
        from sidestep.experiments.workers import workers
        with workers(2, print) as pool:
            pool.run("Who", os.getpid, [()])
            os.kill(os.getpid(), signal.SIGKILL)
    """
    # The pipes reach their end only once every worker has let go of them.
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert ended.returncode == -9
