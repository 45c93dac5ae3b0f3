"""The JSON in which FRR, from 8.4 to 10, prints a TE database. Only what is used is declared."""

import json
import re
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from sidestep.model import InputError

COMMANDS = '"show isis mpls-te database json" or "show ip ospf mpls-te database json"'

_START = re.compile(r'\{\s*"ted"\s*:')
_LONGEST_QUOTE = 200

_Flags = Annotated[int, BeforeValidator(lambda flags: int(str(flags), 0))]
_Bandwidth = Annotated[float, Field(allow_inf_nan=False)]


class _Object(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: name.replace("_", "-"))


class _Entry(_Object):
    status: str = ""
    origin: str = ""


class SrCapabilities(_Object):
    srgb_lower: int = 0
    srgb_size: int = 0
    msd: int = 0


class Vertex(_Entry):
    vertex_id: int
    vertex_type: str = ""
    name: str = ""
    router_id: str | None = None
    router_id_v6: str | None = None
    segment_routing: SrCapabilities = SrCapabilities()


class ExtendedGroups(_Object):
    bits: list[Annotated[int, Field(ge=0, lt=4096)]] = Field(default=[], alias="bitPositions")


class Srlg(_Object):
    srlg: int


class EdgeAttributes(_Object):
    """Bandwidths are in bytes a second, and the delay is in microseconds."""

    local_address: str | None = None
    remote_address: str | None = None
    local_address_v6: str | None = None
    remote_address_v6: str | None = None
    local_identifier: int | None = None
    remote_identifier: int | None = None
    max_link_bandwidth: _Bandwidth = 0
    max_resv_link_bandwidth: _Bandwidth = 0
    delay: int = 0
    admin_group: int = 0
    extended_groups: ExtendedGroups | None = Field(default=None, alias="extAdminGroup")
    srlgs: tuple[Srlg, ...] = ()


class AdjacencySid(_Object):
    adj_sid: int = 0


class Edge(_Entry):
    local_vertex_id: int | None = None
    remote_vertex_id: int | None = None
    metric: int = Field(default=0, ge=0, lt=2**32)
    edge_attributes: EdgeAttributes = EdgeAttributes()
    segment_routing: tuple[AdjacencySid, ...] = ()


class PrefixSid(_Object):
    pref_sid: int = Field(ge=0)
    algo: int = 0
    flags: _Flags = 0


class Subnet(_Entry):
    subnet_id: str
    vertex_id: int | None = None
    segment_routing: PrefixSid | None = None


class Ted(_Object):
    vertices: list[Vertex] = []
    edges: list[Edge] = []
    subnets: list[Subnet] = []


def parse_ted(text: str) -> Ted:
    """All databases in the text as one. Whatever vtysh or ssh say around them is passed over."""
    whole, at = Ted(), 0
    while start := _START.search(text, at):
        try:
            document, at = json.JSONDecoder(strict=False).raw_decode(text, start.start())
            ted = Ted.model_validate(document["ted"])
        except ValidationError as error:
            raise InputError(f"the TE database is not as FRR prints it: {fault(error)}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"the TE database is cut short or is not JSON: {error}") from None
        whole.vertices += [x for x in ted.vertices if x.status != "Delete"]
        whole.edges += [x for x in ted.edges if x.status != "Delete"]
        whole.subnets += [x for x in ted.subnets if x.status != "Delete"]
    if not at:
        said = f'ends with "{last_line(text)}"' if text.strip() else "is empty"
        raise InputError(
            f"the output {said} and has no TE database; it must be that of {COMMANDS}, "
            'on a router with "mpls-te on"'
        )
    return whole


def fault(error: ValidationError) -> str:
    """The first of pydantic's complaints, on one line."""
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc'])) or 'the whole'}: {first['msg']}"


def last_line(text: str) -> str:
    """Fit to be quoted in a message."""
    line = text.strip().rpartition("\n")[2][:_LONGEST_QUOTE]
    return "".join(filter(str.isprintable, line)).strip()
