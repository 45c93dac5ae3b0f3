"""Whatever is wrong with a request, it gets a 4xx that says so, and nothing changes."""

import pytest

from tests.diamond import everything


def flow(rate="1", source='"h1"', more=""):
    return f'{{"source": {source}, "destination": "h3", "rate_mbps": {rate}{more}}}'


BAD_FLOWS = [
    (flow(source='"h11"'), 422, 'no node or host "h11"; did you mean "h1"?'),
    (flow(source='"h3"'), 422, "source and destination are both"),
    (flow(source='"\\ud800"'), 422, "source"),
    (flow("-1"), 422, "rate_mbps: input should be greater than or equal to 0"),
    *[(flow(x), 422, "rate_mbps: input should be a finite") for x in ("NaN", "Infinity", "1e999")],
    *[(flow(x), 422, "rate_mbps: input should be a valid number") for x in ("true", '"5"', "null")],
    (flow(more=', "rate": 1'), 422, "rate: there is no such field"),
    (flow(more=', "algorithm": "iako"'), 422, 'did you mean "iaco"?'),
    (flow(more=', "algorithm": "apps/spare_capacity.py"'), 422, "no algorithm"),
    (flow(more=', "exclude": ["E"]'), 422, 'no node or link "E"'),
    (flow(more=', "protocol": "icmp", "source_port": 1'), 422, "icmp has no ports"),
    (flow(more=', "id": "a/b"'), 422, "id: use up to 128 letters"),
    (flow()[:-1], 422, "the body is not JSON"),
    ("", 422, "body: field required"),
    ("[]", 422, "body: input should be"),
    (b"\xff\xfe{", 400, "parsing the body"),
    ("[" * 100_000, 400, "parsing the body"),
    (flow("11"), 409, "needs 11 Mb/s; the widest path within 3 segments has 10"),
]
OTHERS = [
    ("POST", "flows", flow(more=', "id": "kept"'), 409, "a different flow already has the id"),
    ("POST", "flows/batch", f'{{"flows": [{flow()}, {flow("-1")}]}}', 422, "flows.1.rate_mbps"),
    ("POST", "flows/batch", f'{{"flows": [{flow()}, {flow(source="7")}]}}', 422, "flows.1.source"),
    ("PATCH", "flows/kept", '{"rate_mbps": 11}', 409, "needs 11 Mb/s"),
    ("PATCH", "flows/kept", '{"rate_mbps": null}', 422, "rate_mbps"),
    ("PATCH", "flows/kept", '{"source": "h1"}', 422, "source: there is no such field"),
    ("DELETE", "flows/lost", "", 404, 'no flow "lost"'),
    ("PATCH", "links/A-D", '{"drain": true}', 404, 'no link "A-D"'),
    ("PATCH", "links/A-B", '{"capacity_mbps": 0}', 422, "capacity_mbps"),
    ("PATCH", "settings", '{"algorithm": "none"}', 422, 'no algorithm "none"'),
    ("POST", "optimize", '{"time_limit": 61}', 422, "time_limit"),
    ("POST", "what-if", '{"fail": ["a-b"]}', 422, 'did you mean "A-B"?'),
    ("POST", "what-if", '{"scale": -1}', 422, "scale"),
    ("GET", "flows?limit=0", "", 422, "limit"),
    ("GET", "nothing", "", 404, "Not Found"),
    ("PUT", "flows", "", 405, "Method Not Allowed"),
]
CASES = [("POST", path, *case) for path in ("flows", "paths") for case in BAD_FLOWS] + OTHERS


def test_a_bad_request_gets_a_problem_document_and_changes_nothing(net, http, subtests):
    net.client.add_flow("h2", "h4", 0, id="kept")
    before = everything(net)
    for method, path, body, status, cause in CASES:
        with subtests.test(f"{method} {path} {body[:100]!a}"):
            answer = http.request(method, path, content=body)
            assert answer.status_code == answer.json()["status"] == status
            assert answer.headers["content-type"] == "application/problem+json"
            assert cause in answer.json()["detail"]
            assert everything(net) == before


@pytest.mark.parametrize(
    ("path", "allowed"), [("flows", "GET, POST"), ("flows/f1", "DELETE, GET, PATCH")]
)
def test_a_wrong_method_is_told_all_the_right_ones(http, path, allowed):
    assert http.put(path).headers["allow"] == allowed
