"""The network: its health, its parts, its load and its settings."""

from dataclasses import asdict
from typing import Literal

from fastapi import APIRouter

from sidestep.algorithms.parameters import describe
from sidestep.algorithms.registry import algorithm_names, find_algorithm
from sidestep.api import reports, resources
from sidestep.api.problems import documented
from sidestep.api.requests import LinkChange, SettingsChange
from sidestep.api.routes.access import WRITE_PROBLEMS, Reading, Running, Writing

router = APIRouter(tags=["network"])


@router.get("/health")
async def get_health(controller: Running) -> resources.Health:
    """What is connected, and warnings with their cures."""
    return reports.health(controller)


@router.get("/topology")
async def get_topology(controller: Reading) -> resources.Topology:
    """Switches and directed links: those discovered, and those that the topology file declares."""
    return reports.topology(controller.replica.ted)


@router.get("/hosts")
async def get_hosts(controller: Reading) -> resources.Hosts:
    """Hosts that have sent something, and those that the topology file declares."""
    hosts = controller.replica.session.hosts.all()
    return resources.Hosts(hosts=[resources.Host(**asdict(host)) for host in hosts])


@router.delete("/hosts/{address}", status_code=204, responses=documented(307, 404, 422))
async def remove_host(controller: Writing, address: str) -> None:
    """Forget a host, by address or name, until it is heard again. Its flows wait where it was."""
    known = controller.replica.session.hosts.addresses.get(address, address)
    await controller.lead(lambda leader: leader.configuration.forget_host(address, known))


@router.get("/algorithms")
def get_algorithms(controller: Running) -> resources.Algorithms:
    """The algorithms that a request may name."""
    # No coroutine: the first call imports the solvers, which must not hold up the controller.
    own = type(controller.options.algorithm)
    kinds = {name: find_algorithm(name) for name in algorithm_names()} | {own.name: own}
    meters = controller.replica.flows.capabilities.meters
    usable = [kind for kind in kinds.values() if meters or not kind.elastic]
    return resources.Algorithms(algorithms=[resources.Algorithm(**describe(x)) for x in usable])


@router.get("/utilization", responses=documented(422))
async def get_utilization(
    controller: Reading, view: Literal["links", "matrix", "history"] = "links"
) -> resources.Utilization | resources.Matrices | resources.History:
    """Each link's load; or the C, O and U matrices; or the peak over the last ten minutes."""
    if view == "matrix":
        return reports.matrices(controller.replica.engine)
    if view == "history":
        peaks = controller.replica.monitor.history
        return resources.History(
            samples=[resources.Peak(time=t, max_utilization=x) for t, x in peaks]
        )
    return reports.utilization(controller.replica)


@router.get("/traffic", responses=documented(307, 422))
async def get_traffic(controller: Writing) -> resources.Traffic:
    """What hosts send, requested or not. The first answer in a minute takes about four seconds."""
    return reports.traffic(await controller.lead(lambda leader: leader.traffic()))


@router.patch("/links/{link_id:path}", responses=WRITE_PROBLEMS | documented(404))
async def change_link(controller: Writing, link_id: str, change: LinkChange) -> resources.Link:
    """Set a link's capacity, weight, tags or risks, or drain it. Traffic moves without loss."""
    fields = change.model_dump(exclude_unset=True, exclude={"force"})
    await controller.lead(
        lambda x: x.configuration.change_link(link_id, fields, force=change.force)
    )
    return reports.link(controller.replica.ted, link_id)


@router.get("/settings")
async def get_settings(controller: Reading) -> resources.Settings:
    """The defaults for new flows, and the closed loop."""
    return reports.settings(controller)


@router.patch("/settings", responses=WRITE_PROBLEMS)
async def change_settings(controller: Writing, change: SettingsChange) -> resources.Settings:
    """Existing flows keep their routes, their algorithm and their segment limit."""
    await controller.lead(lambda leader: leader.configuration.change_settings(change.given()))
    return reports.settings(controller)
