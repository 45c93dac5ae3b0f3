"""AntLBR: a flow keeps its delay bound while queues build on the shortest path.

Two hosts at A ping D, one routed by `antlbr` and one by `lpr`. Traffic that nobody requested then
overloads B-D, and later A-B too. Each of the two queues grows to 60 ms.

    sudo .venv/bin/python mininet_scripts/antlbr.py
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from statistics import median

from sidestep import ApiError, FlowRequest, Host, Lab, load_topology

BOUND_MS = 100
ALGORITHMS = "antlbr", "lpr"
HOSTS = (
    Host("antlbr", "10.0.0.1", "A"),
    Host("lpr", "10.0.0.2", "A"),
    Host("middle", "10.0.0.3", "B"),
    Host("server", "10.0.0.4", "D"),
)


def probed_ms(lab, links):
    delays = {link.id: link.delay_ms for link in lab.client.utilization().links}
    return sum(delays[link] for link in links)


def watch(lab, seconds):
    """Ping for both flows at once. Returns the round trips of the last second."""
    with ThreadPoolExecutor() as threads:
        for _ in range(seconds):
            replies = threads.map(lambda name: lab.ping(name, "server", count=20), ALGORITHMS)
            round_trips = dict(zip(ALGORITHMS, map(median, replies), strict=True))
            print("  ping", *(f"{name} {ms:5.1f} ms " for name, ms in round_trips.items()))
    return round_trips


with Lab(replace(load_topology("diamond"), hosts=HOSTS), algorithm="antlbr", delay=True) as lab:
    for name in ALGORITHMS:
        flow = lab.client.add_flow(
            name, "server", 0.01, id=name, algorithm=name, protocol="icmp", max_delay_ms=BOUND_MS
        )
        print(f"{name} starts on {' > '.join(flow.routes[0].path)}, bound {BOUND_MS} ms")

    for source, destination in ("BD", "AB"):
        print(f"overloading {source}-{destination} by 3%")
        lab.start_iperf([FlowRequest(source, destination, 10.3)], seconds=60)
        round_trips = watch(lab, seconds=5)

    for name in ALGORITHMS:
        flow = lab.client.flow(name)
        (route,) = flow.routes
        there_and_back = probed_ms(lab, [*route.links, "D-B", "B-A"])
        print(
            f"{name} ends on {' > '.join(route.path)}, {'late' if flow.late else 'in time'}; "
            f"round trip by probes {there_and_back:.1f} ms, by ping {round_trips[name]:.1f} ms"
        )
    for name in ALGORITHMS:
        try:
            flow = lab.client.add_flow(name, "server", 0, algorithm=name, max_delay_ms=BOUND_MS)
            print(f"a new {name} request takes {' > '.join(flow.routes[0].path)}")
        except ApiError as refusal:
            print(f"a new {name} request is refused: {refusal}")
