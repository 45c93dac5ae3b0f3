"""The calls between the controller and a data plane. All are made on the event loop.

A `DataPlane` lives as long as the process. Each term of office has a `Session`, which reads the
network and changes nothing. Once the controller leads, the session gives it a `Programmer`.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection, Mapping, Sequence, Set
from contextlib import AbstractAsyncContextManager, AbstractContextManager
from typing import Protocol

from sidestep.dataplane.selector import Claim, Selector
from sidestep.dataplane.values import (
    Capabilities,
    Configured,
    Connection,
    Encoding,
    Outcome,
    Sample,
    Status,
    Topology,
)
from sidestep.model import Flow, FlowRequest, Host
from sidestep.model.documents import Document
from sidestep.segments.shortest_paths import ShortestPaths

Save = Callable[[Mapping[str, Document | None]], object]
"""Has the data plane's own records stored soon. None deletes one."""


class Hosts(Protocol):
    """Where addresses are."""

    def at(self, address: str) -> Host | None: ...

    def all(self) -> list[Host]: ...

    @property
    def addresses(self) -> Mapping[str, str]:
        """Of the hosts that have names, by name."""


class Listener(Protocol):
    """Hears what happens in the network while the controller leads."""

    async def topology_changed(self) -> None:
        """`Session.topology` has news. The next call waits until this one has returned."""

    def hosts_changed(self, addresses: Collection[str], outdated: Collection[str]) -> None:
        """These addresses came, moved or went. The `outdated` flows must be encoded again."""

    def connection_opened(self, connection: Connection, ingress: str, egress: str) -> None:
        """Its addresses may lie behind routers at these two nodes."""

    def status_changed(self, flow_ids: Collection[str]) -> None:
        """`Session.holdup` may have news of these flows."""

    def preview(self, request: FlowRequest) -> Flow:
        """The flow that a request between nodes would get now. Nothing is reserved."""

    def configured_flows(self) -> list[FlowRequest]:
        """The flows that routers' own configurations have asked for."""

    async def configured_changed(self, changes: Mapping[str, Configured | None]) -> Set[str]:
        """Those have come, changed or gone. Returns any that the controller has no room for."""


class Programmer(Protocol):
    """Puts what its session has encoded into the network, making before breaking."""

    def install(
        self, flow_ids: Collection[str], *, confirm: bool = True
    ) -> asyncio.Future[Outcome]:
        """Bring these flows to their last encodings, and remove those that were withdrawn.

        With `confirm`, a flow that fails is reported, and keeps what it had until it is installed
        again. Without it, nodes that are away get their part when they return.
        """

    def changing_network(self) -> AbstractAsyncContextManager[None]:
        """Follow `Session.use`, straight after it. The old network's forwarding outlasts the block,
        so that flows can leave it without loss.
        """

    async def retry(self) -> dict[str, str]:
        """Send again what was refused. Returns the flows that still cannot work, with the cause."""

    async def wait_for(self, flow_ids: Collection[str]) -> None:
        """Give nodes that these flows need, and that have only just been lost, time to return."""

    async def wait_for_all(self) -> bool:
        """Return once each node is known to be there or gone. False if none can be reached."""

    async def find_host(self, address: str) -> None:
        """Return once the host has answered, or has had the time to."""

    def forget_host(self, address: str) -> bool:
        """Until it is heard again. False if it has not been heard."""

    async def count(self, claims: Sequence[Claim]) -> list[float]:
        """The Mb/s at which each claim's packets enter the network, whoever forwards them."""

    async def traffic(self) -> Mapping[tuple[str, str], float]:
        """The Mb/s from each ingress to each egress. The first call in a while takes seconds."""


class Session(Protocol):
    """What is known of the network in one term, and how flows would be carried in it."""

    @property
    def hosts(self) -> Hosts: ...

    def follow(self, records: Mapping[str, Document]) -> None:
        """Take up what a leader stored. Damage raises KeyError, TypeError or ValueError."""

    def topology(self) -> Topology:
        """The network as it is now. Its names hold until the next call."""

    def use(self, paths: ShortestPaths) -> bool:
        """Take the working part of the last topology. True if that may change any encoding."""

    def encode(self, flow: Flow, selector: Selector, numbers: Mapping[str, int]) -> Encoding:
        """The very object that it returned last, if nothing differs. It prefers these `numbers`.

        A displaced flow has no routes, and its packets are to be dropped where they enter.
        Raises SidestepError, with the cure, for a flow that cannot be carried.
        """

    def withdraw(self, flow_id: str) -> None: ...

    def holdup(self, flow_id: str) -> str | None:
        """Why an installed flow does not carry traffic yet, where its node has yet to say so."""

    def samples(self) -> AsyncIterator[Sample]:
        """Measure the network, without end."""

    def status(self) -> Status: ...

    def warnings(self) -> list[str]:
        """Sentences for the operator, each with its cure."""

    def lead(self, generation: int | None, listener: Listener, save: Save) -> Programmer:
        """Take over the network, which is presumed to be as encoded so far.

        A larger `generation` shuts out a former leader. A lone controller has none.
        """


class DataPlane(Protocol):
    """A network that forwards, and the connections to it."""

    @property
    def capabilities(self) -> Capabilities: ...

    def session(self, tasks: asyncio.TaskGroup) -> AbstractContextManager[Session]:
        """For one term. Whatever it starts runs in `tasks`, and so ends with the term."""

    async def start(self) -> None:
        """Get in touch with the nodes. It is called once the stored state is known."""

    def close(self) -> None:
        """Hang up. The nodes keep forwarding."""

    def damage_in(self, records: Mapping[str, Document]) -> str | None:
        """The first of its own records that it could not follow, and why."""
