"""Makes the ports of running switches fit for labels. What is right already is left alone."""

from collections.abc import Collection, Iterable, Mapping

from sidestep.lab.links.devices import Devices, roomy_mtu
from sidestep.lab.links.programs import run_batch
from sidestep.lab.links.queues import Queue
from sidestep.lab.links.shaping import ifb_mtu, ifb_name, set_netem, shape, shaped_mbps, unshape


def widen(core: Iterable[str], host_mtu: int, devices: Devices) -> bool:
    """Give ports between switches room for labels. Returns whether any lacked it."""
    mtu = roomy_mtu(host_mtu)
    narrow = [port for port in core if devices[port].mtu < mtu]
    run_batch("ip", (f"link set dev {port} mtu {mtu}" for port in narrow))
    return bool(narrow)


def limit(
    queues: Mapping[str, Queue],
    devices: Devices,
    userspace: Collection[str],
    rates_mbps: Mapping[str, float],
    *,
    by_default: bool = False,
) -> None:
    """Move the shapers of the `userspace` ports to ifb, and give those without one their rate.

    Rates that are only `by_default` yield to any that a port was given before.
    """
    wanted, defaults, doubled = {}, set(), []
    for port, queue in queues.items():
        if queue.direct and not (queue.direct_mbps and port in userspace):
            if queue.direct_mbps and queue.ifb_mbps:
                doubled.append(devices[port])
            continue
        rate, is_default = _rate(queue, rates_mbps.get(port), by_default)
        if rate is None:
            continue
        in_force = (
            queue.redirected
            and (queue.ifb_mbps, queue.by_default) == (shaped_mbps(rate), is_default)
            and (ifb := devices.get(ifb_name(devices[port])))
            and ifb.mtu == ifb_mtu(devices[port])
        )
        if queue.direct or not in_force:
            wanted[port] = rate
            if is_default:
                defaults.add(port)
    unshape(doubled)
    shape(wanted, redirected={x for x in wanted if queues[x].redirected}, by_default=defaults)
    moved = [port for port in wanted if queues[port].direct]
    run_batch("tc", (f"qdisc del dev {port} root" for port in moved), check=False)
    set_netem({port: queues[port].netem for port in moved if queues[port].netem})


def _rate(queue: Queue, offered: float | None, by_default: bool) -> tuple[float | None, bool]:
    """The rate that a port should have, and whether that is only a default."""
    if queue.direct_mbps:
        return queue.direct_mbps, False
    if offered and (not by_default or queue.by_default or not queue.ifb_mbps):
        return offered, by_default
    return queue.ifb_mbps, queue.by_default
