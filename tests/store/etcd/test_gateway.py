import logging

import pytest

from sidestep.model.trust import trusting
from sidestep.store.base import StoreError
from sidestep.store.etcd.address import parse_address
from sidestep.store.etcd.gateway import Gateway
from sidestep.store.etcd.layout import exactly, under
from sidestep.store.location import open_store
from tests.certificates import self_signed, signed_by_plain_authority
from tests.etcd import Cluster
from tests.store.candidates import Candidate
from tests.waiting import eventually


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """An etcd that wants a client certificate and a password. Ada may use only /lab."""
    folder = tmp_path_factory.mktemp("guarded")
    authority, certificate, key = signed_by_plain_authority(folder)
    tls = trusting(authority)
    tls.load_cert_chain(certificate, key)
    flags = [f"--cert-file={certificate}", f"--key-file={key}", f"--trusted-ca-file={authority}"]
    with Cluster(folder, flags=[*flags, "--client-cert-auth", "--bcrypt-cost=4"], tls=tls) as etcd:
        for name in ("root", "ada"):
            etcd.call("auth/user/add", {"name": name, "password": "open sesame"})
            etcd.call("auth/role/add", {"name": name})
            etcd.call("auth/user/grant", {"user": name, "role": name})
        access = {"permType": "READWRITE"} | under(b"/lab/")
        etcd.call("auth/role/grant", {"name": "ada", "perm": access})
        etcd.call("auth/enable", {})
        (folder / "password").write_text("open sesame\n")
        files = {"CA": authority, "CERT": certificate, "KEY": key}
        yield etcd, files | {"USER": "ada", "PASSWORD_FILE": folder / "password"}


def use(monkeypatch, settings):
    for name, value in settings.items():
        monkeypatch.setenv(f"SIDESTEP_ETCD_{name}", str(value))


def test_tls_and_a_password_work_also_after_the_token_is_revoked(guarded, monkeypatch, caplog):
    etcd, settings = guarded
    use(monkeypatch, settings)
    caplog.set_level(logging.DEBUG)
    with Candidate(etcd.location("lab")) as one, Candidate(etcd.location("lab")) as two:
        one.write({"a": {}})
        root = etcd.call("auth/authenticate", {"name": "root", "password": "open sesame"})["token"]
        etcd.call("auth/user/changepw", {"name": "ada", "password": "open sesame"}, token=root)
        one.write({"b": {}})
        eventually(lambda: two.read() == {"a": {}, "b": {}})
    assert "sesame" not in caplog.text + repr(parse_address(etcd.location()))


@pytest.mark.parametrize(
    ("changed", "prefix", "message"),
    [
        ({"PASSWORD_FILE": "", "PASSWORD": "wrong"}, "lab", "authentication failed"),
        ({"PASSWORD_FILE": "", "USER": ""}, "lab", "SIDESTEP_ETCD_USER"),
        ({}, "other", "permission denied; .* the prefix"),
    ],
)
def test_a_refused_user_is_told_why(guarded, monkeypatch, changed, prefix, message):
    etcd, settings = guarded
    use(monkeypatch, settings | changed)
    with pytest.raises(StoreError, match=message):
        open_store(etcd.location(prefix))


def test_a_server_that_the_authority_did_not_sign_is_not_trusted(guarded, monkeypatch, tmp_path):
    etcd, settings = guarded
    use(monkeypatch, settings | {"CA": self_signed(tmp_path)[0]})
    gateway = Gateway(parse_address(etcd.location()))
    with pytest.raises(StoreError, match="certificate verify failed"):
        gateway.call("kv/range", exactly(b"/lab/a"), patience=0.1, attempt=2)


def test_a_member_that_is_down_is_passed_over_or_named(etcd, tmp_path):
    (down,) = Cluster(tmp_path).addresses
    both = Gateway(parse_address(f"etcd://{down},{etcd.addresses[0]}"))
    assert both.call("kv/range", exactly(b"a"), patience=5, attempt=2)["header"]
    alone = Gateway(parse_address(f"etcd://{down}"))
    with pytest.raises(StoreError, match=f"unreachable.*{down}: .*refused"):
        alone.call("kv/range", exactly(b"a"), patience=0.1, attempt=2)
