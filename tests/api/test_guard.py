import inspect
import socket
from unittest.mock import Mock

import httpx
import pytest

from sidestep import ApiError, Client, InputError, SidestepError
from sidestep.api.listeners import address_of, listen, server_tls
from sidestep.api.server import Listeners, serve
from sidestep.cli import serve as serve_command
from tests.certificates import self_signed, signed_by_plain_authority
from tests.diamond import DIAMOND, everything
from tests.fake_network import FakeNetwork, LoopThread

FLOW = {"source": "h1", "destination": "h3", "rate_mbps": 1}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    state, listeners = tmp_path_factory.mktemp("state"), {"token": "s3"}
    with (
        FakeNetwork(DIAMOND, state, listeners=listeners) as net,
        httpx.Client(base_url=net.url, trust_env=False, timeout=60) as net.http,
    ):
        yield net


def test_both_listeners_default_to_loopback():
    flags = inspect.signature(serve_command.command).parameters
    assert (flags["openflow"].default, flags["api"].default) == ("127.0.0.1:6653", "127.0.0.1:8080")
    for address in ("0", ":0"):
        with listen("--api", address) as listener:
            assert listener.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize("address", ["0.0.0.0", "192.0.2.1", "::"])
def test_an_api_beyond_loopback_needs_a_token(address):
    api = Mock(getsockname=lambda: (address, 8080))
    with pytest.raises(InputError, match="needs a token: set SIDESTEP_TOKEN"):
        Listeners(Mock(), api)
    Listeners(Mock(), api, token="s3")
    with pytest.raises(InputError, match="one line of ASCII"):
        Listeners(Mock(), api, token="two\nlines")


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer s", "Bearer s33", "Basic s3", "s3"])
def test_without_the_token_nothing_is_read_or_changed(guarded, header):
    headers = {"Authorization": header} if header else {}
    answers = [guarded.http.get(path, headers=headers) for path in ("/api/v1/events", "/metrics")]
    answers.append(guarded.http.post("/api/v1/flows", json=FLOW, headers=headers))
    assert {(x.status_code, x.headers["www-authenticate"]) for x in answers} == {(401, "Bearer")}
    assert guarded.client.flows() == []


def test_with_the_token_any_host_name_is_served(guarded):
    headers = {"Authorization": "bearer s3", "Host": "controller.example"}
    assert guarded.http.get("/api/v1/health", headers=headers).status_code == 200
    foreign = headers | {"Origin": "http://other.example"}
    assert guarded.http.get("/api/v1/health", headers=foreign).status_code == 403


def test_the_client_finds_the_token_in_the_environment(guarded, monkeypatch):
    monkeypatch.setenv("SIDESTEP_TOKEN", "s3\n")
    with Client(guarded.url) as client:
        assert client.health().switches == 4
    with Client(guarded.url, token="wrong") as client, pytest.raises(ApiError) as refusal:
        client.health()
    assert refusal.value.status == 401
    assert "SIDESTEP_TOKEN" in str(refusal.value)


def test_the_openapi_document_is_open_and_says_that_the_token_is_needed(guarded):
    assert guarded.http.get("/openapi.json").json()["security"] == [{"bearer": []}]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "other.example"}, 400),
        ({"Host": "127.0.0.1.other.example"}, 400),
        ({"Host": "other.example", "Origin": "http://other.example"}, 400),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_another_sites_page_cannot_drive_a_local_controller(net, http, headers, status):
    assert http.post("flows", json=FLOW, headers=headers).status_code == status
    assert net.client.flows() == []


@pytest.mark.parametrize("host", ["localhost:8080", "127.0.0.1:8080", "[::1]:8080"])
def test_the_controllers_own_page_can(http, host):
    headers = {"Host": host, "Origin": f"http://{host}"}
    assert http.post("flows", json=FLOW, headers=headers).status_code == 201


def test_a_body_is_json_whatever_curl_calls_it(http):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert http.post("what-if", content='{"scale": 2}', headers=form).status_code == 200


def test_a_body_may_have_4_mib_and_no_more(http):
    body = b"{}".ljust(4 << 20)
    assert http.post("what-if", content=body).status_code == 200
    assert http.post("what-if", content=iter([body, b" "])).status_code == 413


def test_a_body_that_is_announced_as_too_large_is_not_waited_for(http):
    with socket.create_connection((http.base_url.host, http.base_url.port), timeout=20) as line:
        line.sendall(b"POST /api/v1/flows HTTP/1.1\r\nHost: localhost\r\n")
        line.sendall(b"Content-Length: 4194305\r\n\r\n")
        assert line.recv(100).startswith(b"HTTP/1.1 413")


def test_a_batch_has_at_most_10000_flows(net, http):
    before = everything(net)
    answer = http.post("flows/batch", json={"flows": [FLOW] * 10_001})
    assert answer.status_code == 422
    assert "at most 10000" in answer.json()["detail"]
    assert everything(net) == before


def test_the_api_is_served_over_tls_to_those_who_trust_it(net, tmp_path, monkeypatch):
    certificate, key = self_signed(tmp_path)
    sockets = listen("--openflow", "0"), listen("--api", "0")
    address, tls = address_of(sockets[1]), server_tls("--api-cert", certificate, key)
    server = LoopThread(serve(net.options, Listeners(*sockets, api_tls=tls), str(tmp_path)))
    try:
        with Client(f"https://{address}", ca_file=certificate) as client:
            assert client.health().leader == f"https://{address}"
        for scheme, advice in (("https", "SSL_CERT_FILE"), ("http", "serve https")):
            with Client(f"{scheme}://{address}") as x, pytest.raises(SidestepError, match=advice):
                x.health()
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        with Client(f"https://{address}") as client:
            assert client.health().role == "leader"
    finally:
        server.stop()
    with pytest.raises(InputError, match="not matching, unencrypted PEM"):
        server_tls("--api-cert", key, certificate)


def test_an_authority_made_by_plain_openssl_is_trusted(net, tmp_path):
    authority, certificate, key = signed_by_plain_authority(tmp_path)
    sockets = listen("--openflow", "0"), listen("--api", "0")
    address, tls = address_of(sockets[1]), server_tls("--api-cert", certificate, key)
    server = LoopThread(serve(net.options, Listeners(*sockets, api_tls=tls), str(tmp_path)))
    try:
        with Client(f"https://{address}", ca_file=authority) as client:
            assert client.health().role == "leader"
    finally:
        server.stop()
