"""Polls every agent at its own pace, on a thread, so that pysnmp never holds up the controller."""

import asyncio
import logging
import random
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

from sidestep.pcep.snmp.agent import Agent, Interface
from sidestep.pcep.snmp.credentials import Credentials

_BRISKEST_SECONDS, _SLOWEST_SECONDS = 0.05, 2.0
"""The range of the time between polls while a refresh is due. Slower, links would go stale."""
_POLLS_A_SECOND = 100
"""Of all agents together. With many routers the polls thin out, and rates take longer windows."""
_GLANCE_SECONDS = 0.2

_log = logging.getLogger(__name__)


class Polling:
    """Runs from its creation until `stop`. The two threads share only values that are replaced."""

    def __init__(self, credentials: Credentials) -> None:
        self.wanted: Mapping[str, Sequence[Interface]] = {}
        """Set this to the interfaces to read, by the address of their agent."""
        self.agents: Mapping[str, Agent] = {}
        self._credentials = credentials
        self._stopping = threading.Event()
        self._outcome: Future[None] = Future()
        threading.Thread(target=self._run, name="snmp", daemon=True).start()

    def check(self) -> None:
        """Raise whatever has ended the thread."""
        if self._outcome.done():
            self._outcome.result()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        try:
            asyncio.run(self._supervise())
        except Exception as error:
            self._outcome.set_exception(error)

    async def _supervise(self) -> None:
        from sidestep.pcep.snmp.client import Client  # It takes half a second to load.

        asyncio.get_running_loop().set_exception_handler(_log_without_packet)
        client = Client(self._credentials)
        tasks: dict[str, asyncio.Task[None]] = {}
        try:
            async with asyncio.TaskGroup() as group:
                while not self._stopping.is_set():
                    self.agents = {
                        x: self.agents.get(x) or Agent(partial(client.get, x), time.monotonic)
                        for x in self.wanted
                    }
                    for address in tasks.keys() - self.agents.keys():
                        tasks.pop(address).cancel()
                    for address in self.agents.keys() - tasks.keys():
                        tasks[address] = group.create_task(self._follow(address))
                    await asyncio.sleep(_GLANCE_SECONDS)
                for task in tasks.values():
                    task.cancel()
        finally:
            client.close()

    async def _follow(self, address: str) -> None:
        agent = self.agents[address]
        # Polls that all left at once would wait for each other, which blurs their times.
        await asyncio.sleep(random.uniform(0, self._least_seconds()))
        while True:
            next_poll = await agent.poll(self.wanted.get(address, ()), self._least_seconds())
            await asyncio.sleep(next_poll - time.monotonic())

    def _least_seconds(self) -> float:
        fair_share = len(self.agents) / _POLLS_A_SECOND
        return min(max(fair_share, _BRISKEST_SECONDS), _SLOWEST_SECONDS)


def _log_without_packet(_: object, context: dict[str, Any]) -> None:
    """pysnmp raises over late or garbled answers. asyncio would log them, community and all."""
    _log.debug("Dropped an SNMP answer: %s", type(context.get("exception")).__name__)
