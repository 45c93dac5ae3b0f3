"""Where the cluster is, from the location, and how to get in, from the environment."""

import os
import re
import ssl
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import httpx

from sidestep.model import InputError
from sidestep.model.trust import trusting

_LOCATION = re.compile(r"(etcds?)://([^/]+)((?:/[\w.-]+)*)/?", re.IGNORECASE | re.ASCII)
_MEMBER = re.compile(
    r"(\[[\da-fA-F:.]+\]|[\w-]{1,63}(?:\.[\w-]{1,63})*\.?)(?::(\d{1,5}))?", re.ASCII
)
_FORM = "etcd://HOST:PORT[,HOST:PORT...][/PREFIX]"


@dataclass(frozen=True, slots=True)
class Address:
    """An etcd cluster: its members, our prefix, and the credentials for it."""

    members: tuple[str, ...]
    """HOST:PORT of each."""
    prefix: str
    tls: ssl.SSLContext | None = None
    user: str | None = None
    password: str = field(default="", repr=False)

    def __str__(self) -> str:
        return f"etcd{'s' * bool(self.tls)}://{','.join(self.members)}{self.prefix}"


def parse_address(location: str) -> Address:
    """The cluster that `--state` names. No error repeats the location: it may have a password."""
    if "@" in location:
        raise InputError(
            "an etcd address takes no user or password; "
            "set SIDESTEP_ETCD_USER and SIDESTEP_ETCD_PASSWORD"
        )
    if not (match := _LOCATION.fullmatch(location)):
        raise InputError(f"the state's location must be a folder or {_FORM}")
    scheme, members, prefix = match.groups()
    user, password = _setting("USER"), _password()
    if bool(user) != bool(password):
        raise InputError("set both SIDESTEP_ETCD_USER and SIDESTEP_ETCD_PASSWORD, or neither")
    return Address(
        members=tuple(map(_member, members.split(","))),
        prefix=prefix or "/sidestep",
        tls=_tls(required=scheme.lower() == "etcds"),
        user=user,
        password=password,
    )


def _member(text: str) -> str:
    match = _MEMBER.fullmatch(text.strip())
    if match and 0 < (port := int(match[2] or 2379)) < 65536:
        with suppress(httpx.InvalidURL):  # It checks IPv4 and IPv6 addresses.
            httpx.URL(f"http://{match[1]}")
            return f"{match[1]}:{port}"
    raise InputError(f"an etcd address has the form {_FORM}, with ports from 1 to 65535")


def _password() -> str:
    if not (file := _setting("PASSWORD_FILE")):
        return _setting("PASSWORD") or ""
    try:
        return Path(file).read_text(errors="replace").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"SIDESTEP_ETCD_PASSWORD_FILE: {file}: {error.strerror}") from None


def _tls(*, required: bool) -> ssl.SSLContext | None:
    """The TLS settings, if any. Naming a certificate means TLS, even without the `s` of etcds."""
    authority, certificate, key = _setting("CA"), _setting("CERT"), _setting("KEY")
    if not (required or authority or certificate):
        return None
    try:
        context = trusting(authority)
    except OSError as error:
        raise InputError(f"SIDESTEP_ETCD_CA: {authority}: {error.strerror}") from None
    if certificate:
        try:
            context.load_cert_chain(certificate, key, password="")
        except OSError as error:
            raise InputError(f"SIDESTEP_ETCD_CERT or _KEY: {error.strerror}") from None
    return context


def _setting(name: str) -> str | None:
    return os.environ.get(f"SIDESTEP_ETCD_{name}") or None
