"""SNMP's GET, for numbers. This is the only file that knows pysnmp."""

import asyncio
import os
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from pyasn1.error import PyAsn1Error
from pyasn1.type.univ import Integer
from pysnmp.error import PySnmpError
from pysnmp.hlapi.v3arch import asyncio as snmp
from pysnmp.proto import errind

from sidestep.model import SidestepError
from sidestep.pcep.snmp.agent import Oid
from sidestep.pcep.snmp.credentials import AUTH_PROTOCOLS, PRIV_PROTOCOLS, Credentials

_TIMEOUT_SECONDS = 2.0


class _Engine:
    """pysnmp's state, which has the engine id of each SNMPv3 agent that it has heard."""

    def __init__(self) -> None:
        self.snmp = snmp.SnmpEngine()
        self.heard: set[str] = set()


class Client:
    """Asks any number of agents at once. It belongs to the event loop on which it first asks."""

    def __init__(self, credentials: Credentials) -> None:
        self._port, self._login = credentials.port, _login(credentials)
        self._is_version_3 = not credentials.community
        self._engines = [_Engine()]
        self._engine_for: dict[str, _Engine] = {}
        self._targets: dict[str, Any] = {}

    async def get(self, address: str, oids: Sequence[Oid]) -> list[int | None]:
        """None for what the agent does not have. Raises SidestepError with a short cause."""
        engine = self._engine_for.setdefault(address, self._engines[-1])
        try:
            failure, status, _, answers = await snmp.get_cmd(
                engine.snmp,
                self._login,
                await self._target(address),
                snmp.ContextData(),
                *map(_question, oids),
                lookupMib=False,
            )
        except (PySnmpError, PyAsn1Error, OSError) as error:
            # Its message may quote the credentials.
            raise SidestepError(f"cannot ask: {type(error).__name__}") from None
        if isinstance(failure, errind.RequestTimedOut):
            if self._is_version_3 and address in engine.heard:
                await self._start_afresh(address)
            raise SidestepError("no answer")
        engine.heard.add(address)
        if failure or status:
            raise SidestepError(str(failure or status.prettyPrint()))
        numbers = {tuple(oid): int(value) for oid, value in answers if isinstance(value, Integer)}
        return [numbers.get(oid) for oid in oids]

    def close(self) -> None:
        for engine in self._engines:
            engine.snmp.close_dispatcher()

    async def _start_afresh(self, address: str) -> None:
        """An agent may come back with another engine id, and pysnmp cannot forget the old one."""
        stranger = next((x for x in self._engines if address not in x.heard), None)
        if stranger is None:
            self._engines.append(stranger := await asyncio.to_thread(_Engine))
        left, self._engine_for[address] = self._engine_for[address], stranger
        if left not in self._engine_for.values():
            self._engines.remove(left)
            left.snmp.close_dispatcher()

    async def _target(self, address: str) -> Any:
        if address not in self._targets:
            kind = snmp.Udp6TransportTarget if ":" in address else snmp.UdpTransportTarget
            self._targets[address] = await kind.create(
                (address, self._port), timeout=_TIMEOUT_SECONDS, retries=0
            )
        return self._targets[address]


@lru_cache(maxsize=2**14)
def _question(oid: Oid) -> Any:
    """pysnmp looks each new one up in its MIBs, which takes longer than the request."""
    return snmp.ObjectType(snmp.ObjectIdentity(oid))


def _login(credentials: Credentials) -> Any:
    # As bytes, since pysnmp would encode text as Latin-1.
    community, user, auth_password, priv_password = (
        os.fsencode(text) if text else None
        for text in (
            credentials.community,
            credentials.user,
            credentials.auth_password,
            credentials.priv_password,
        )
    )
    if community:
        return snmp.CommunityData("sidestep", community)
    return snmp.UsmUserData(
        user,
        auth_password,
        priv_password,
        getattr(snmp, AUTH_PROTOCOLS[credentials.auth_protocol]),
        getattr(snmp, PRIV_PROTOCOLS[credentials.priv_protocol]) if priv_password else None,
    )
