from collections import Counter

from prometheus_client.parser import text_string_to_metric_families


def scrape(net, http):
    answer = http.get(f"{net.url}/metrics")
    assert answer.headers["content-type"].startswith("text/plain; version=0.0.4")
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(answer.text)
        for sample in family.samples
    }


def test_metrics_show_links_flows_and_requests(net, http):
    before = Counter(scrape(net, http))  # Other tests share the controller.
    net.client.add_flow("h1", "h2", 4)
    net.client.update_link("C-D", drain=True)
    http.post("flows", json={"source": "h1", "destination": "h3", "rate_mbps": 99})
    metrics = scrape(net, http)
    assert metrics["sidestep_link_reserved_mbps", "B", "A-B", "A"] == 4
    assert metrics["sidestep_link_utilization", "B", "A-B", "A"] == 0.4
    assert metrics["sidestep_link_up", "B", "A-B", "A"] == 1
    assert metrics["sidestep_link_up", "C", "D-C", "D"] == 0
    assert (metrics["sidestep_flows", "active"], metrics["sidestep_flows", "down"]) == (1, 0)
    assert (metrics["sidestep_switches",], metrics["sidestep_leader",]) == (4, 1)
    more = Counter(metrics) - before
    assert more["sidestep_requests_total", "add_flow", "201"] == 1
    assert more["sidestep_requests_total", "add_flow", "409"] == 1
    assert more["sidestep_request_duration_seconds_count", "add_flow"] == 2


def test_no_request_can_add_label_values_of_its_own(net, http):
    def series_after(number):
        net.client.add_flow("h1", "h3", 0, id=f"flow{number}", destination_port=number)
        http.get(f"flows/flow{number}")
        http.get(f"unknown{number}")
        http.get(f"{net.url}/unknown{number}")
        scrape(net, http)
        return {key for key in scrape(net, http) if "request" in key[0] or "flow" in key[0]}

    assert series_after(1) == series_after(2)
