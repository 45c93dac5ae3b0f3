import asyncio
from pathlib import Path
from unittest.mock import ANY

import pytest

from sidestep import SidestepError
from sidestep.pcep.topology import command
from sidestep.pcep.topology.command import output_of, watch
from tests.frr_ted import Ted
from tests.waiting import eventually


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_a_command_goes_through_the_shell_and_has_no_input():
    assert asyncio.run(output_of('cat; echo "a  b" | tr a c; echo no >&2')) == "c  b\n"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("echo one >&2; echo two >&2; echo three; exit 3", 'status 3 and said "two"$'),
        ("echo % Unknown command; false", 'status 1 and said "% Unknown command"'),
        ("head -c 2000000 /dev/zero; sleep 30", "more than 1 MB"),
    ],
)
def test_a_failure_names_its_cause(monkeypatch, line, cause):
    monkeypatch.setattr(command, "MOST_BYTES", 2**20)
    with pytest.raises(SidestepError, match=cause):
        asyncio.run(output_of(line))


@pytest.mark.parametrize("is_cancelled", [False, True])
def test_a_command_that_hangs_is_ended_with_its_children(monkeypatch, tmp_path, is_cancelled):
    pid = tmp_path / "pid"
    monkeypatch.setattr(command, "TIME_LIMIT_SECONDS", 60 if is_cancelled else 0)

    async def run():
        task = asyncio.create_task(output_of(f"sleep 60 & echo $! >{pid}; wait"))
        await asyncio.sleep(0)
        eventually(lambda: pid.exists() and pid.read_text())  # Holds the loop, and so the limit.
        if is_cancelled:
            task.cancel()
        await task

    with pytest.raises(asyncio.CancelledError if is_cancelled else SidestepError):
        asyncio.run(run())
    eventually(lambda: has_ended(int(pid.read_text())))


def test_the_last_topology_outlasts_a_failure_and_a_restart(monkeypatch, tmp_path, learnt):
    monkeypatch.setattr(command, "PERIOD_SECONDS", 0.01)
    monkeypatch.setattr(command, "RESTART_SECONDS", 600)
    output, database = tmp_path / "output", learnt()

    async def run():
        events = asyncio.Queue()

        async def after(text):
            (tmp_path / "next").write_text(text)
            (tmp_path / "next").replace(output)
            return await events.get(), len(database.topology().nodes_up)

        tell = events.put_nowait
        task = asyncio.create_task(watch(f"cat {output}", database, lambda: tell("change"), tell))
        assert "status 1" in await events.get()
        assert await after(Ted("1-2 2-3 3-4 4-5").text) == ("change", 5)
        assert await events.get() is None
        for text, cause in (
            (Ted("1-2").text, "lacks routers"),
            ("", "is empty"),
            (Ted("1-2 2-3 3-4").text, "lacks routers"),
        ):
            problem, routers = await after(text)
            assert cause in problem and routers == 5
        cut = Ted("1-2 2-3 3-4 4-5")
        del cut.edges[3, 4]
        assert await after(cut.text) == ("change", 4)
        assert await events.get() is None
        assert await after(Ted("1-2").text) == (ANY, 4)
        monkeypatch.setattr(command, "RESTART_SECONDS", 0)
        assert await after(Ted("1-2").text) == ("change", 2)
        task.cancel()

    asyncio.run(run())
