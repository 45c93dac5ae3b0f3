"""`hub` behaves as it does under eventlet."""

import queue
import threading

import pytest

from sidestep.openflow.apps import threads as hub


@pytest.fixture(autouse=True)
def apps_have_started():
    with hub.held_back():
        pass


def test_waits_end_at_their_timeout_or_with_what_they_waited_for():
    event, items = hub.Event(), hub.Queue()
    assert event.wait(timeout=0.01) is False
    with pytest.raises(queue.Empty):
        items.get(timeout=0.01)
    hub.spawn_after(0.01, event.set)
    hub.spawn(items.put, 7)
    assert (event.wait(), items.get()) == (True, 7)


@pytest.mark.parametrize("wait", [hub.Event().wait, hub.Queue().get, lambda: hub.sleep(1000)])
def test_a_timeout_and_a_kill_interrupt_any_wait(wait):
    with pytest.raises(hub.Timeout), hub.Timeout(0.01):
        wait()
    with pytest.raises(KeyError), hub.Timeout(0.01, KeyError()):
        wait()
    with hub.Timeout(0.01, False):
        wait()
    began = threading.Event()
    thread = hub.spawn(lambda: (began.set(), wait()))
    began.wait()
    thread.kill()
    assert (thread.wait(), thread.is_alive()) == (None, False)


def test_a_thread_spawned_by_a_constructor_sees_the_finished_object():
    made = []
    with hub.held_back():
        thread = hub.spawn(lambda: list(made))
        thread.join(0.05)
        made.append("attribute")
    assert thread.wait() == ["attribute"]


def test_a_constructor_may_wait_for_its_own_thread():
    with hub.held_back():
        assert hub.spawn(lambda: 7).wait() == 7
