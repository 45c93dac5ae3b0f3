import random

from sidestep import FlowRequest, Lab
from tests.live.witness import Witness
from tests.waiting import eventually


def routes_of(flows):
    return {x.id: (x.status, [(y.links, y.segments) for y in x.routes]) for x in flows}


def links_of(flows):
    return {
        name: (status, [x for x, _ in ways]) for name, (status, ways) in routes_of(flows).items()
    }


def test_the_prediction_for_a_cut_link_is_what_happens_when_it_is_cut():
    with Lab("abilene") as lab:
        client, draw = lab.client, random.Random(0)
        hosts = [host.name for host in lab.network.hosts]
        client.add_flows(
            FlowRequest(*draw.sample(hosts, 2), draw.uniform(0.5, 2), destination_port=port)
            for port in range(5000, 5025)
        )
        before = client.flows()
        worst = max(client.what_if(rank=True).ranking, key=lambda failure: failure.moved)
        predicted = client.what_if(fail=worst.fail)
        assert len(predicted.flows) == worst.moved + worst.down
        assert worst.moved >= 3
        assert routes_of(client.flows()) == routes_of(before)

        lab.cut(worst.fail[0])
        cable = {link.id for link in predicted.links if link.status == "down"}
        eventually(lambda: {x.id for x in client.topology().links if x.status == "down"} == cable)
        lab.wait_until_ready()

        after = client.flows()
        assert links_of(after) == links_of(before) | links_of(predicted.flows)
        assert routes_of(predicted.flows).items() <= routes_of(after).items()

        moved = next(flow for flow in predicted.flows if flow.status == "active")
        old_links = links_of(before)[moved.id][1][0]
        new_link = next(link for link in moved.routes[0].links if link not in old_links)
        with lab.capture(new_link) as frames:
            assert Witness(lab, moved).lost() == 0
        assert any(x.labels and x.destination_port == moved.destination_port for x in frames)
