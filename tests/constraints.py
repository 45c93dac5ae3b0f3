"""Random tags, risks and constraints, and checks of them that share no code with Sidestep."""

from dataclasses import replace


def marked(network, draw):
    """The network with random tags and risks. Every tag is in use."""
    links = [
        replace(
            link,
            tags=[
                x for x, odds in (("gold", 0.85), ("leased", 0.2)) if not at or draw.random() < odds
            ],
            risks=[risk for risk in ("duct", "bridge", "power") if draw.random() < 0.07],
        )
        for at, link in enumerate(network.links)
    ]
    return replace(network, links=links)


def draw_constraints(draw, network):
    names = [*network.node_index] * 4 + [*network.link_index]
    return {
        "via": list(dict.fromkeys(draw.sample(names, draw.choice([0, 0, 0, 1, 1, 2])))),
        "require_tags": ["gold"] * (draw.random() < 0.3),
        "avoid_tags": ["leased"] * (draw.random() < 0.3),
    }


def broken_constraint(network, request, link_ids):
    links = [network.link(name) for name in link_ids]
    steps = [links[0].source] + [name for link in links for name in (link.id, link.destination)]
    if [name for name in steps if name in (request.via or ())] != list(request.via or ()):
        return "via"
    for link in links:
        if not {*(request.require_tags or ())} <= {*link.tags}:
            return "require_tags"
        if {*(request.avoid_tags or ())} & {*link.tags}:
            return "avoid_tags"
    return None


def shared(network, by, one, other):
    """What two lists of link ids have in common, of that which `by` forbids."""

    def parts(ids):
        both_ways = {*ids, *(network.opposite.get(name, name) for name in ids)}
        transit = {network.link(name).source for name in ids[1:]}
        risks = {risk for name in both_ways for risk in network.link(name).risks}
        return both_ways | {"link": set(), "node": transit, "risk": risks}[by]

    return parts(one) & parts(other)
