"""Watches a controller, then lists the busiest links: `python apps/utilization_report.py`."""

import argparse
import sys
from collections import defaultdict
from itertools import islice
from statistics import fmean

from sidestep import Client, SidestepError


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10, help="one comes each second")
    parser.add_argument("--top", type=int, default=10, help="how many links to list")
    parser.add_argument("--api", help="the controller, instead of SIDESTEP_API")
    options = parser.parse_args()
    if min(options.samples, options.top) < 1:
        parser.error("--samples and --top must be at least 1")

    history, crossing = defaultdict(list), defaultdict(list)
    with Client(options.api) as client:
        samples = (event.data for event in client.events() if event.kind == "utilization")
        for sample in islice(samples, options.samples):
            for link in sample["links"]:
                history[link["id"]].append(link["utilization"])
        for flow in client.flows():
            for link_id in {link for route in flow.routes for link in route.links}:
                crossing[link_id].append(flow.id)

    busiest = sorted(history, key=lambda link_id: -fmean(history[link_id]))[: options.top]
    width = max(map(len, ["Link", *busiest]))
    print(f"{'Link':{width}}    Mean     Peak  Flows")
    for link_id in busiest:
        mean, peak, flows = fmean(history[link_id]), max(history[link_id]), crossing[link_id]
        print(f"{link_id:{width}} {mean:7.1%}  {peak:7.1%}  {' '.join(flows) or '-'}")


if __name__ == "__main__":
    try:
        main()
    except SidestepError as error:
        sys.exit(f"utilization_report: {error}")
