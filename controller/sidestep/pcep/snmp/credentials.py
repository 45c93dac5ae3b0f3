"""How to log in to the routers' SNMP agents. No message here repeats a variable's value."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from sidestep.model import InputError

AUTH_PROTOCOLS = {
    "md5": "USM_AUTH_HMAC96_MD5",
    "sha": "USM_AUTH_HMAC96_SHA",
    "sha224": "USM_AUTH_HMAC128_SHA224",
    "sha256": "USM_AUTH_HMAC192_SHA256",
    "sha384": "USM_AUTH_HMAC256_SHA384",
    "sha512": "USM_AUTH_HMAC384_SHA512",
}
PRIV_PROTOCOLS = {
    "des": "USM_PRIV_CBC56_DES",
    "aes": "USM_PRIV_CFB128_AES",
    "aes192": "USM_PRIV_CFB192_AES_BLUMENTHAL",
    "aes256": "USM_PRIV_CFB256_AES_BLUMENTHAL",
}
"""By the names that snmpd.conf has for them, those that pysnmp has."""

_PREFIX = "SIDESTEP_SNMP_"
_OF_VERSION_3 = ("USER", "AUTH_PASSWORD", "PRIV_PASSWORD", "AUTH_PROTOCOL", "PRIV_PROTOCOL")
_OTHER_SPELLINGS = {"sha1": "sha", "aes128": "aes"}
_SHORTEST_PASSWORD, _LONGEST_USER, _LONGEST_COMMUNITY = 8, 32, 255
_USUAL_PORT = 161


@dataclass(frozen=True, slots=True)
class Credentials:
    """A `community` for SNMP v2c, or a `user` for v3. Without `priv_password`, v3 only signs."""

    community: str | None = field(default=None, repr=False)
    user: str | None = None
    auth_password: str | None = field(default=None, repr=False)
    priv_password: str | None = field(default=None, repr=False)
    auth_protocol: str = "sha"
    priv_protocol: str = "aes"
    port: int = _USUAL_PORT

    @classmethod
    def from_environment(cls, environ: Mapping[str, str]) -> Self:
        """From the variables SIDESTEP_SNMP_*. Raises InputError if they are missing or clash."""
        given = {
            name.removeprefix(_PREFIX): value
            for name, text in environ.items()
            # A file of variables that was saved on Windows leaves a carriage return on each.
            if name.startswith(_PREFIX) and (value := text.rstrip("\r\n"))
        }
        of_version_3 = [name for name in _OF_VERSION_3 if name in given]
        if "COMMUNITY" in given and of_version_3:
            raise InputError(
                f"{_PREFIX}COMMUNITY is for SNMP v2c, and {_PREFIX}{of_version_3[0]} is for v3; "
                "set those of one version only"
            )
        if "COMMUNITY" in given:
            return cls(_name(given, "COMMUNITY", _LONGEST_COMMUNITY), port=_port(given))
        if not of_version_3:
            raise InputError(
                f"--snmp needs credentials; set {_PREFIX}COMMUNITY for SNMP v2c, or {_PREFIX}USER, "
                f"{_PREFIX}AUTH_PASSWORD and {_PREFIX}PRIV_PASSWORD for v3"
            )
        needed = ["USER", "AUTH_PASSWORD", *["PRIV_PASSWORD"] * ("PRIV_PROTOCOL" in given)]
        if missing := [_PREFIX + name for name in needed if name not in given]:
            raise InputError(f"for SNMP v3, also set {' and '.join(missing)}")
        return cls(
            user=_name(given, "USER", _LONGEST_USER),
            auth_password=_password(given, "AUTH_PASSWORD"),
            priv_password=_password(given, "PRIV_PASSWORD"),
            auth_protocol=_protocol(given, "AUTH_PROTOCOL", AUTH_PROTOCOLS, "sha"),
            priv_protocol=_protocol(given, "PRIV_PROTOCOL", PRIV_PROTOCOLS, "aes"),
            port=_port(given),
        )


def _name(given: Mapping[str, str], variable: str, longest: int) -> str:
    if len(given[variable].encode(errors="replace")) > longest:
        raise InputError(f"{_PREFIX}{variable} is too long; SNMP allows {longest} bytes")
    return given[variable]


def _password(given: Mapping[str, str], variable: str) -> str | None:
    if variable in given and len(given[variable]) < _SHORTEST_PASSWORD:
        raise InputError(
            f"{_PREFIX}{variable} is too short; SNMP v3 takes {_SHORTEST_PASSWORD} characters "
            "or more"
        )
    return given.get(variable)


def _protocol(given: Mapping[str, str], variable: str, known: Mapping[str, str], usual: str) -> str:
    name = given.get(variable, usual).strip().lower().replace("-", "")
    if (name := _OTHER_SPELLINGS.get(name, name)) not in known:
        raise InputError(f"{_PREFIX}{variable} must be one of {', '.join(known)}")
    return name


def _port(given: Mapping[str, str]) -> int:
    text = given.get("PORT", str(_USUAL_PORT)).strip()
    if not (text.isdecimal() and len(text) <= 5 and 0 < int(text) < 2**16):
        raise InputError(f"{_PREFIX}PORT must be a number from 1 to 65535")
    return int(text)
