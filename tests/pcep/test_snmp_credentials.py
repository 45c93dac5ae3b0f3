import subprocess
import sys

import pytest

from sidestep import InputError
from sidestep.pcep.snmp import Credentials

V3 = {"USER": "te", "AUTH_PASSWORD": "secret to sign", "PRIV_PASSWORD": "secret to hide"}


def read(variables):
    return Credentials.from_environment({f"SIDESTEP_SNMP_{x}": y for x, y in variables.items()})


def test_either_version_is_read_and_shows_no_secret():
    two = read({"COMMUNITY": "secret\r", "USER": "", "PORT": "1161"})
    three = read(V3 | {"AUTH_PROTOCOL": "SHA-256"})
    assert two == Credentials("secret", port=1161)
    assert three == Credentials(
        None, "te", "secret to sign", "secret to hide", "sha256", "aes", 161
    )
    assert "secret" not in repr([two, three])


@pytest.mark.parametrize(
    ("variables", "cure"),
    [
        ({}, "set SIDESTEP_SNMP_COMMUNITY"),
        (V3 | {"COMMUNITY": "secret"}, "one version only"),
        (V3 | {"AUTH_PASSWORD": ""}, "also set SIDESTEP_SNMP_AUTH_PASSWORD"),
        (V3 | {"USER": ""}, "also set SIDESTEP_SNMP_USER"),
        (V3 | {"PRIV_PASSWORD": "", "PRIV_PROTOCOL": "aes"}, "also set SIDESTEP_SNMP_PRIV_PASS"),
        (V3 | {"PRIV_PASSWORD": "secret"}, "8 characters"),
        (V3 | {"USER": "secret" * 6}, "32 bytes"),
        (V3 | {"AUTH_PROTOCOL": "secret"}, "one of md5, sha"),
        (V3 | {"PORT": "65536"}, "1 to 65535"),
    ],
)
def test_missing_or_clashing_variables_are_refused_with_the_cure(variables, cure):
    with pytest.raises(InputError, match=cure) as refusal:
        read(variables)
    assert "secret" not in str(refusal.value)


def test_pysnmp_is_not_loaded_until_it_is_used():
    program = "import sys, sidestep.pcep.snmp; print('pysnmp' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
