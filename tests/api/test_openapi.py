import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode

from sidestep.api import resources
from tests.diamond import DIAMOND
from tests.fake_network import FakeNetwork

TOKEN = {"Authorization": "Bearer s3"}
ENDS = ["A", "B", "h1", "h3", "10.0.0.4"]


@pytest.fixture(scope="module")
def schema(tmp_path_factory):
    # The schema cannot know which names a network has, so a valid request may still get a 422.
    checks = {"positive_data_acceptance": {"expected-statuses": ["2xx", "404", "409", "422"]}}
    refusals = ["400", "401", "404", "405", "409", "413", "422"]
    checks["negative_data_rejection"] = {"expected-statuses": refusals}
    # Every call carries the token, which would undo a case that leaves it out.
    generation = {"with-security-parameters": False}
    config = schemathesis.Config.from_dict({"checks": checks, "generation": generation})
    with FakeNetwork(DIAMOND, tmp_path_factory.mktemp("state"), listeners={"token": "s3"}) as net:
        net.client.add_flow("h2", "h4", 1, id="known")
        yield schemathesis.openapi.from_url(f"{net.url}/openapi.json", config=config, timeout=60)


def with_real_names(case, draw):
    """Random names never get past the first check."""
    real = {"flow_id": "known", "link_id": "A-B"}
    if case.method != "DELETE":
        case.path_parameters = {name: real[name] for name in case.path_parameters or {}}
    body = case.body if isinstance(case.body, dict) else {}
    for fields in (body, *body.get("flows", ()), *body.get("add", ())):
        if "source" in fields:
            fields["source"], fields["destination"] = draw(st.permutations(ENDS))[:2]
        for name in fields.keys() & {"fail", "exclude"}:
            fields[name] = draw(st.lists(st.sampled_from(["C", "A-B"]), max_size=1))
        if "algorithm" in fields:
            fields["algorithm"] = "shortest"


@pytest.mark.parametrize("mode", list(GenerationMode))
def test_schemathesis_finds_no_server_error_and_no_mismatch(schema, mode, subtests):
    def fuzz(operation):
        statuses = set()

        @settings(max_examples=12, suppress_health_check=list(HealthCheck))
        @given(operation.as_strategy(mode), st.data())
        def check(case, data):
            if mode is GenerationMode.POSITIVE:
                with_real_names(case, data.draw)
                if isinstance(case.body, dict) and "time_limit" in case.body:
                    case.body["time_limit"] = 0.01
            # The first search may have to compile the optimiser.
            statuses.add(case.call_and_validate(headers=TOKEN, timeout=200).status_code)

        check()
        return statuses

    for operation in (result.ok() for result in schema.get_all_operations()):
        takes_input = operation.body or operation.query
        if operation.path == "/api/v1/events" or not (takes_input or mode.is_positive):
            continue
        with subtests.test(operation.label):
            statuses = fuzz(operation)
            if mode.is_positive and operation.method != "delete":
                assert min(statuses) < 300


def test_every_body_has_an_example_and_no_patch_has_a_default(schema):
    for operation in (result.ok() for result in schema.get_all_operations()):
        if body := operation.definition.raw.get("requestBody"):
            described = body["content"]["application/json"]["schema"]
            name = described.get("anyOf", [described])[0]["$ref"].rpartition("/")[2]
            model = schema.raw_schema["components"]["schemas"][name]
            assert model["examples"]
            if operation.method == "patch":
                assert not any("default" in field for field in model["properties"].values())


@pytest.mark.parametrize("model", [resources.Flow, resources.Problem])
def test_the_examples_of_answers_are_valid(schema, model):
    (example,) = schema.raw_schema["components"]["schemas"][model.__name__]["examples"]
    assert model.model_validate(example).model_dump(exclude_unset=True).keys() == example.keys()
