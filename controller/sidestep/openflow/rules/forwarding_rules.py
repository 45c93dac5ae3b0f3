"""The rules that forward along shortest paths: by node SID, and by egress for plain IP.

Every switch has two for every other, so only those that a change of topology touches are made.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from sidestep.openflow.rules.entries import Action, Amendment, Rule, Stage, match
from sidestep.openflow.rules.fabric import Fabric
from sidestep.openflow.rules.pipeline import EGRESS_MASK, LINK_GROUPS, MPLS, Table
from sidestep.segments.shortest_paths import NO_LINK


def forward_label(label: int, send: Action) -> Rule:
    """The rule that sends on the packets whose top label is `label`."""
    top = match(eth_type=MPLS, mpls_label=label)
    return Rule(Table.LABEL, 10, top, (Action("age_label"), send))


def forward_ip(egress_number: int, send: Action) -> Rule:
    """The rule that sends on unlabelled packets for one egress."""
    toward = match(metadata=(egress_number, EGRESS_MASK))
    return Rule(Table.ROUTE, 10, toward, (send,), Table.REPORT)


def forwarding_changes(old: Fabric | None, new: Fabric) -> Iterator[tuple[int, Amendment]]:
    """For each switch of `new` whose next hops differ, by dpid, what to change there."""
    sources = sorted(new.names)
    targets = sorted({*new.node_numbers.values(), *(old.node_numbers.values() if old else ())})
    groups, labelled, hops = _next_hops(new, sources, targets)
    old_groups, old_labelled, _ = _next_hops(old, sources, targets)
    differs = (groups != old_groups) | (labelled != old_labelled)
    # Rules share their matches and actions, which is most of what they would weigh.
    by_ip = [forward_ip(number, Action("group")) for number in targets]
    by_label = [forward_label(Fabric.node_label(number), Action("group")) for number in targets]
    ip_keys, label_keys = ([rule.key for rule in rules] for rules in (by_ip, by_label))
    actions = cache(partial(_sending, by_label[0].actions[:-1] if targets else ()))
    for row in np.flatnonzero(differs.any(axis=1)).tolist():
        dpid, change, columns = sources[row], Amendment(), np.flatnonzero(differs[row])
        facts = (x[row, columns].tolist() for x in (groups, labelled, old_labelled, hops))
        for at, group, has_label, had_label, left in zip(columns.tolist(), *facts, strict=True):
            stage, (send, age_and_send) = Stage.FORWARD + left, actions(group)
            if group:
                change[dpid, ip_keys[at]] = by_ip[at].doing(send), stage
            else:
                change.given_up.append((dpid, ip_keys[at]))
            if has_label:
                change[dpid, label_keys[at]] = by_label[at].doing(age_and_send), stage
            elif had_label:
                change.given_up.append((dpid, label_keys[at]))
        yield dpid, change


def _sending(
    first: tuple[Action, ...], group: int
) -> tuple[tuple[Action, ...], tuple[Action, ...]]:
    return (Action("group", group),), (*first, Action("group", group))


def _next_hops(
    fabric: Fabric | None, dpids: list[int], numbers: list[int]
) -> tuple[NDArray[np.int64], NDArray[np.bool_], NDArray[np.int64]]:
    """From each switch to each node number: the link's group or 0, whether labels can go all the
    way, and the hops left.
    """
    groups, hops = np.zeros((2, len(dpids), len(numbers)), dtype=np.int64)
    labelled = np.zeros_like(groups, dtype=bool)
    if fabric and fabric.network.links:
        paths, index = fabric.paths, fabric.network.node_index
        by_number = {number: name for name, number in fabric.node_numbers.items()}
        rows = {at: index[fabric.names[x]] for at, x in enumerate(dpids) if x in fabric.names}
        columns = {at: index[by_number[x]] for at, x in enumerate(numbers) if x in by_number}
        here, there = np.ix_([*rows], [*columns]), np.ix_([*rows.values()], [*columns.values()])
        links = paths.next_link[there]
        of_link = np.array([LINK_GROUPS[fabric.link_numbers[x.id]] for x in fabric.network.links])
        groups[here] = np.where(links == NO_LINK, 0, of_link[links])
        hops[here] = np.where(links == NO_LINK, 0, paths.hops[there])
        labelled[here] = links != NO_LINK
        if fabric.network.hybrid:
            labelled[here] &= paths.totals(np.where(paths.labelled, 0.0, 1.0))[there] == 0
    return groups, labelled, hops
