"""A typed client for the REST interface."""

import json
import os
import secrets
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple, Self, TypeVar
from urllib.parse import quote, urlencode

import httpx
from pydantic import BaseModel

from sidestep.api import resources
from sidestep.api.connection import DEFAULT_URL, Connection
from sidestep.model import FlowRequest, InputError, Route, SidestepError
from sidestep.model.documents import sparse_document
from sidestep.model.plain import names
from sidestep.model.route import explicit_routes

_PAGE = 2000
_LISTS_OF_NAMES = {"exclude", "via", "require_tags", "avoid_tags", "tags", "risks"}

Resource = TypeVar("Resource", bound=BaseModel)


class Event(NamedTuple):
    kind: str
    data: dict[str, Any]


class Client:
    """A client for the REST interface of one controller, or of whichever of several leads.

    With several addresses, a request outlasts a change of leader for up to ten seconds. A flow
    without an `id` is then given a random one, so that such a retry cannot add it twice.

    Args:
        url: An address, or several as a list or comma-separated. The default is SIDESTEP_API.
        token: The bearer token. The default is SIDESTEP_TOKEN.
        ca_file: The certificates by which to trust a controller's HTTPS.
        timeout: The seconds to wait for an answer.

    Example:
        With `sidestep demo` running::

            with Client() as client:
                flow = client.add_flow("A", "D", 5, protocol="udp", destination_port=5001)
                print(flow.routes[0].path)
                client.remove_flow(flow.id)
    """

    def __init__(
        self,
        url: str | Sequence[str] | None = None,
        *,
        token: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        timeout: float = 120.0,
    ) -> None:
        url = url or os.environ.get("SIDESTEP_API") or DEFAULT_URL
        urls = url.split(",") if isinstance(url, str) else url
        token = (token or os.environ.get("SIDESTEP_TOKEN", "")).strip()
        self._connection = Connection(urls, token, ca_file, timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. Leaving a `with` block does this too."""
        self._connection.close()

    def health(self) -> resources.Health:
        """The controller's state, and whatever is wrong with it."""
        return self._call(resources.Health, "GET", "health")

    def topology(self) -> resources.Topology:
        """The switches and links."""
        return self._call(resources.Topology, "GET", "topology")

    def hosts(self) -> list[resources.Host]:
        """The hosts that the controller knows."""
        return self._call(resources.Hosts, "GET", "hosts").hosts

    def algorithms(self) -> list[resources.Algorithm]:
        """The algorithms that a request may name, with their parameters."""
        return self._call(resources.Algorithms, "GET", "algorithms").algorithms

    def utilization(self) -> resources.Utilization:
        """The load on each link."""
        return self._call(resources.Utilization, "GET", "utilization")

    def matrices(self) -> resources.Matrices:
        """The links' figures as node-by-node matrices."""
        return self._call(resources.Matrices, "GET", "utilization?view=matrix")

    def traffic(self) -> list[resources.Demand]:
        """The measured Mb/s between switches, requested or not. A first call takes seconds."""
        return self._call(resources.Traffic, "GET", "traffic").flows

    def add_flow(
        self, source: str, destination: str, rate_mbps: float, **fields: Any
    ) -> resources.Flow:
        """Returns once the switches have confirmed it. A refusal is an ApiError with status 409."""
        ends = {"source": source, "destination": destination, "rate_mbps": rate_mbps}
        return self._call(resources.Flow, "POST", "flows", self._repeatable(_body(ends | fields)))

    def add_flows(
        self, requests: Iterable[FlowRequest | Mapping[str, Any]]
    ) -> list[resources.Flow]:
        """One flow for each request, in order. Those that do not fit have the status `rejected`."""
        batch = {"flows": [self._repeatable(_body(request)) for request in requests]}
        return self._call(resources.BatchResult, "POST", "flows/batch", batch).flows

    def preview(
        self, source: str, destination: str, rate_mbps: float, **fields: Any
    ) -> resources.Flow:
        """The route that `add_flow` would give, with nothing reserved or installed."""
        ends = {"source": source, "destination": destination, "rate_mbps": rate_mbps}
        return self._call(resources.Flow, "POST", "paths", _body(ends | fields))

    def flows(self, *, status: str | None = None, search: str = "") -> list[resources.Flow]:
        """Of all pages. `search` is part of an id, an end or a node on the path."""
        query = urlencode(
            {"limit": _PAGE, "search": search} | ({"status": status} if status else {})
        )
        flows: list[resources.Flow] = []
        while True:
            page = self._call(resources.Flows, "GET", f"flows?offset={len(flows)}&{query}")
            flows += page.flows
            if not page.flows or len(flows) >= page.total:
                return flows

    def flow(self, flow_id: str) -> resources.Flow:
        """The flow with this id."""
        return self._call(resources.Flow, "GET", f"flows/{_escaped(flow_id)}")

    def trace(self, flow_id: str) -> list[resources.Hop]:
        """What each switch on the flow's way does with its packets."""
        return self._call(resources.Trace, "GET", f"flows/{_escaped(flow_id)}/trace").hops

    def update_flow(self, flow_id: str, **fields: Any) -> resources.Flow:
        """Change fields of its `FlowRequest`. If that is refused, the flow stays as it was."""
        return self._call(resources.Flow, "PATCH", f"flows/{_escaped(flow_id)}", _body(fields))

    def remove_flow(self, flow_id: str) -> None:
        """Release the flow and delete its rules."""
        self._connection.send("DELETE", f"flows/{_escaped(flow_id)}")

    def remove_host(self, address: str) -> None:
        """Forget where this address, or that of this name, was heard, until it is heard again."""
        self._connection.send("DELETE", f"hosts/{_escaped(address)}")

    def update_link(self, link_id: str, **fields: Any) -> resources.Link:
        """The fields are `capacity_mbps`, `weight`, `tags`, `risks`, `drain` and `force`."""
        return self._call(resources.Link, "PATCH", f"links/{_escaped(link_id)}", _body(fields))

    def settings(self) -> resources.Settings:
        """The settings that can change while the controller runs."""
        return self._call(resources.Settings, "GET", "settings")

    def update_settings(self, **fields: Any) -> resources.Settings:
        """Change some of the `settings`, and return them all."""
        return self._call(resources.Settings, "PATCH", "settings", fields)

    def optimize(
        self,
        *,
        dry_run: bool = False,
        max_moves: int | None = None,
        time_limit: float = 1.0,
        survive: str | None = None,
        split: int = 0,
        algorithm: str | None = None,
    ) -> resources.Optimization:
        """Move flows to lower the peak, after a search of up to `time_limit` seconds.

        With `survive="links"` it is the worst peak while any one cable is bypassed. Up to `split`
        flows may get several weighted routes. With an `algorithm`, the flows take its plan instead.
        """
        body: dict[str, object] = {
            "dry_run": dry_run,
            "max_moves": max_moves,
            "time_limit": time_limit,
        }
        # An earlier release refuses fields that it does not know.
        newer = {"survive": survive, "split": split, "algorithm": algorithm}
        body |= {name: value for name, value in newer.items() if value}
        return self._call(resources.Optimization, "POST", "optimize", body)

    def what_if(
        self,
        *,
        fail: str | Iterable[str] = (),
        add: Iterable[FlowRequest | Mapping[str, Any]] = (),
        scale: float = 1.0,
        rank: bool = False,
        progress: Callable[[int, int], object] | None = None,
    ) -> resources.Prediction:
        """On a copy: scale the traffic, fail links and nodes, add flows, and rank the cables.

        While a ranking lasts, `progress` gets the cables done and their total twice a second.
        """
        failed = [fail] if isinstance(fail, str) else list(fail)
        body = {"fail": failed, "add": list(map(_body, add)), "scale": scale, "rank": rank}
        if not (rank and progress):
            return self._call(resources.Prediction, "POST", "what-if", body)
        content = json.dumps(body, default=_plain)
        with closing(self._events("POST", "what-if?progress=true", content)) as events:
            for kind, data in events:
                if kind == "prediction":
                    return resources.Prediction.model_validate(data)
                progress(data["done"], data["total"])
        raise SidestepError(f"{self._connection.urls[0]} stopped before it had ranked every cable")

    def events(self) -> Iterator[Event]:
        """What changes, as it does, until the controller stops."""
        return self._events("GET", "events")

    def _events(
        self, method: str, path: str, content: str | None = None
    ) -> Generator[Event, None, None]:
        response = self._connection.send(method, path, content, stream=True)
        try:
            if method == "POST" and response.headers.get("content-type") == "application/json":
                # The first release knows no `progress`, and answers with the prediction alone.
                yield Event("prediction", json.loads(response.read()))
                return
            kind = ""
            for line in response.iter_lines():
                field, _, value = line.partition(": ")
                if field == "event":
                    kind = value
                elif field == "data":
                    yield Event(kind, json.loads(value))
        except httpx.TransportError as error:
            url = self._connection.urls[0]
            raise SidestepError(f"lost the controller at {url}: {error}") from None
        finally:
            response.close()

    def _call(self, kind: type[Resource], method: str, path: str, body: object = None) -> Resource:
        # NaN is let through, so that the controller is the one to say what is wrong with it.
        content = None if body is None else json.dumps(body, default=_plain)
        response = self._connection.send(method, path, content)
        try:
            return kind.model_validate_json(response.content)
        except ValueError:
            url = self._connection.urls[0]
            raise SidestepError(f"{url} does not answer as Sidestep does") from None

    def _repeatable(self, request: dict[str, Any]) -> dict[str, Any]:
        if self._connection.retries and not request.get("id"):
            return request | {"id": f"f-{secrets.token_hex(6)}"}
        return request


def _escaped(name: str) -> str:
    # A bare "." or ".." would be taken as a step in the path.
    return quote(name, safe="", errors="replace").replace(".", "%2E")


def _plain(value: Any) -> object:
    """NumPy's values, sets and routes, as JSON has them."""
    if isinstance(value, Route | resources.Route):
        return {"share": value.share, "path": value.path, "links": value.links}
    if isinstance(value, set | frozenset):
        return list(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"{value!r} cannot be sent to the controller")


def _body(request: FlowRequest | Mapping[str, Any]) -> dict[str, Any]:
    """The fields as REST takes them, from any of the forms that `FlowRequest` takes."""
    if not isinstance(request, Mapping):  # A live request arrives when it is sent.
        return {name: x for name, x in sparse_document(request).items() if name != "arrival"}
    body = {name: names(name, x) if name in _LISTS_OF_NAMES else x for name, x in request.items()}
    if "routes" in body:
        body["routes"] = explicit_routes(body["routes"])
    return body
