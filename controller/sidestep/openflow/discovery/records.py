"""The records that store switches, cables, hosts and what was measured of them."""

from collections.abc import Iterable, Mapping
from typing import Annotated

from pydantic import BaseModel, Field

from sidestep.model.documents import Document
from sidestep.model.survey import Survey
from sidestep.openflow.discovery.hosts import Station
from sidestep.openflow.discovery.links import Cable, Switch
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.rules.pipeline import METERS
from sidestep.store.schemas import Schema, section

LIMITS_KEY, SURVEY_KEY, PARALLEL_KEY = "limits", "survey", "parallel"

_Pair = Annotated[list[int], Field(min_length=2, max_length=2)]


class _Switch(Schema):
    dpid: int
    number: int
    bridge_name: str
    has_meters: bool
    present: bool


class _Bridge(Schema):
    """More about the switch with the same dpid. The first release did not store this."""

    name: str
    ports: list[int]
    meters: _Pair


class _Cable(Schema):
    ends: Annotated[list[_Pair], Field(min_length=2, max_length=2)]
    number: int
    speed_mbps: float
    up: bool


class _Host(Schema):
    port: _Pair
    addresses: list[str]


class _Limits(Schema):
    """Each link is a dpid, a port, an MTU and a label depth."""

    host_mtu: int
    links: list[Annotated[list[int], Field(min_length=4, max_length=4)]]


class _Parallel(Schema):
    """Each cable is two dpids with their ports, and its place among those between the two."""

    cables: list[Annotated[list[int], Field(min_length=5, max_length=5)]]


class _Survey(Schema):
    """Capacities and delays are by bridge, and then by port."""

    host_names: dict[str, str]
    capacities_mbps: dict[str, dict[str, float]]
    delays_ms: dict[str, dict[str, float]]


SCHEMAS: dict[str, type[BaseModel]] = {
    "switch": _Switch,
    "bridge": _Bridge,
    "cable": _Cable,
    "host": _Host,
    LIMITS_KEY: _Limits,
    SURVEY_KEY: _Survey,
    PARALLEL_KEY: _Parallel,
}


def switches_in(records: Mapping[str, Document]) -> list[Switch]:
    switches = []
    for dpid, record in section(records, "switch").items():
        usual = [METERS.start, METERS.stop] if record["has_meters"] else [0]
        bridge = records.get(f"bridge/{dpid}", {"name": "", "ports": [], "meters": usual})
        switch = Switch(record["dpid"], record["number"], record["bridge_name"])
        switch.meters, switch.present = range(*bridge["meters"]), record["present"]
        switch.name, switch.ports = bridge["name"], frozenset(bridge["ports"])
        switches.append(switch)
    return switches


def switch_records(switches: Iterable[Switch]) -> dict[str, Document]:
    records: dict[str, Document] = {}
    for switch in switches:
        records[f"switch/{switch.dpid}"] = {
            "dpid": switch.dpid,
            "number": switch.number,
            "bridge_name": switch.bridge_name,
            "has_meters": bool(switch.meters),
            "present": switch.present,
        }
        records[f"bridge/{switch.dpid}"] = {
            "name": switch.name,
            "ports": sorted(switch.ports),
            "meters": [switch.meters.start, switch.meters.stop],
        }
    return records


def cables_in(records: Mapping[str, Document]) -> list[Cable]:
    return [
        Cable((Port(*x["ends"][0]), Port(*x["ends"][1])), x["number"], x["speed_mbps"], x["up"])
        for x in section(records, "cable").values()
    ]


def cable_records(cables: Iterable[Cable]) -> dict[str, Document]:
    return {
        f"cable/{cable.number}": {
            "ends": [list(end) for end in cable.ends],
            "number": cable.number,
            "speed_mbps": cable.speed_mbps,
            "up": cable.up,
        }
        for cable in cables
    }


def places_in(records: Mapping[str, Document]) -> dict[tuple[Port, Port], int]:
    cables = records.get(PARALLEL_KEY, {}).get("cables", ())
    return {(Port(*row[:2]), Port(*row[2:4])): row[4] for row in cables}


def place_records(places: Mapping[tuple[Port, Port], int]) -> dict[str, Document]:
    """The record of parallel cables' places, if any two switches have had several."""
    pairs = {(one.dpid, other.dpid) for (one, other), place in places.items() if place}
    rows = [[*x, *y, at] for (x, y), at in sorted(places.items()) if (x.dpid, y.dpid) in pairs]
    return {PARALLEL_KEY: {"cables": rows}} if rows else {}


def stations_in(records: Mapping[str, Document]) -> list[Station]:
    hosts = section(records, "host").items()
    return [Station(mac, Port(*x["port"]), list(x["addresses"])) for mac, x in hosts]


def station_records(stations: Mapping[str, Station | None]) -> dict[str, Document | None]:
    return {
        f"host/{mac}": {"port": list(x.port), "addresses": list(x.addresses)} if x else None
        for mac, x in stations.items()
    }


def survey_in(records: Mapping[str, Document]) -> Survey:
    if not (record := records.get(SURVEY_KEY)):
        return Survey()
    capacities, delays = (
        {(name, int(port)): x for name, ports in record[key].items() for port, x in ports.items()}
        for key in ("capacities_mbps", "delays_ms")
    )
    return Survey(record["host_names"], capacities, delays)


def survey_records(survey: Survey) -> dict[str, Document]:
    record: Document = {"host_names": dict(survey.host_names)}
    for key in ("capacities_mbps", "delays_ms"):
        record[key] = {}
        for (bridge, port), amount in getattr(survey, key).items():
            record[key].setdefault(bridge, {})[str(port)] = amount
    return {SURVEY_KEY: record} if any(record.values()) else {}
