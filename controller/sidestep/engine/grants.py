"""The check of the rates that an elastic algorithm grants."""

import logging
from collections.abc import Sequence

import numpy as np

from sidestep.algorithms.base import Algorithm
from sidestep.algorithms.failures import failure_in
from sidestep.algorithms.view import SLACK, NetworkView
from sidestep.engine.load import footprint
from sidestep.model import Flow

log = logging.getLogger(__name__)


def granted_rates(algorithm: Algorithm, flows: Sequence[Flow], view: NetworkView) -> list[float]:
    """The algorithm's rates, cut where they exceed a flow's demand or a link's room."""
    try:
        granted = algorithm.grant(flows, view)
        wished = [float(granted[flow.id]) for flow in flows]
    except Exception as error:
        cause = failure_in(type(algorithm), error)
        log.warning(
            "%s failed to grant rates, so they stay as they were: %s", algorithm.name, cause
        )
        wished = [flow.reserved_mbps for flow in flows]
    rates = np.clip(np.nan_to_num(wished), 0.0, [flow.request.rate_mbps for flow in flows])
    footprints = [footprint(view.paths, flow) for flow in flows]
    needed = np.zeros_like(view.load)
    for rate, shares in zip(rates, footprints, strict=True):
        for link, share in shares:
            needed[link] += rate * share
    fraction = np.ones_like(needed)
    np.divide(view.free, needed, out=fraction, where=needed > view.free * SLACK)
    return [
        float(rate * min((fraction[link] for link, _ in shares), default=1.0))
        for rate, shares in zip(rates, footprints, strict=True)
    ]
