"""Certificates for the tests of TLS."""

import subprocess


def self_signed(folder, name="test"):
    """The certificate and key files for 127.0.0.1.

    It has no common name, which etcd's gateway would refuse once passwords are on.
    """
    return _certificate(folder, name)


def signed_by_plain_authority(folder):
    """An authority without a key usage, and a certificate that it signed, with its key."""
    authority, authority_key = self_signed(folder, "authority")
    return authority, *_certificate(folder, "server", "-CA", authority, "-CAkey", authority_key)


def _certificate(folder, name, *signer):
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 "
        f"-subj /O={name} -addext subjectAltName=IP:127.0.0.1"
    )
    files = ["-out", certificate, "-keyout", key]
    subprocess.run([*command.split(), *files, *signer], check=True, capture_output=True)
    return certificate, key
