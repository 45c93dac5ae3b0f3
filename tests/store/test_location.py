import pytest

from sidestep.model import InputError
from sidestep.store.etcd.address import parse_address
from sidestep.store.location import default_location, open_store


def test_the_default_follows_xdg_state_home_when_that_is_absolute(monkeypatch):
    monkeypatch.setenv("HOME", "/home/ada")
    monkeypatch.setenv("XDG_STATE_HOME", "/var/state")
    assert default_location() == "/var/state/sidestep"
    monkeypatch.setenv("XDG_STATE_HOME", "relative")
    assert default_location() == "/home/ada/.local/state/sidestep"


@pytest.mark.parametrize(
    ("location", "understood"),
    [
        ("etcd://one", "etcd://one:2379/sidestep"),
        ("ETCD://a.example:1, [::1]:2/lab/7/", "etcd://a.example:1,[::1]:2/lab/7"),
        ("etcds://one:5/", "etcds://one:5/sidestep"),
    ],
)
def test_an_address_gets_the_default_port_and_prefix(location, understood):
    assert str(parse_address(location)) == understood


@pytest.mark.parametrize(
    "location",
    [
        "",
        "etcd://",
        "etcd:/127.0.0.1:1",
        "etcd://127.0.0.1:0",
        "etcd://127.0.0.1:70000",
        "etcd://127.0.0.1:1,",
        "etcd://[:::]:1",
        "etcd://127.0.0.999:1",
        "redis://127.0.0.1:1",
        "etcd://ada:secret@127.0.0.1:1",
        "etcd://127.0.0.1:1/lab?password=secret",
    ],
)
def test_a_bad_location_is_refused_without_being_repeated(location):
    with pytest.raises(InputError, match="etcd") as refusal:
        open_store(location)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("name", ["CA", "CERT", "PASSWORD_FILE", "USER"])
def test_an_unusable_setting_is_named(name, monkeypatch, tmp_path):
    monkeypatch.setenv(f"SIDESTEP_ETCD_{name}", str(tmp_path / "missing"))
    with pytest.raises(InputError, match=f"SIDESTEP_ETCD_{name}"):
        parse_address("etcd://127.0.0.1:1")
