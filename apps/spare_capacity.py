"""An algorithm of your own: `sidestep demo --algorithm apps/spare_capacity.py`."""

from sidestep import Algorithm, FlowRequest, NetworkView, Route


class SpareCapacity(Algorithm):
    """A link costs more the less of it would be left."""

    name = "spare-capacity"
    steepness: float = 2.0

    def route(self, request: FlowRequest, view: NetworkView) -> Route | None:
        spare = (view.free - request.rate_mbps) / view.capacity
        return view.cheapest(request, cost=spare.clip(min=0.01) ** -self.steepness)
