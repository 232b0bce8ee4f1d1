"""Requests that Schemathesis makes up from the OpenAPI description, sent to this test's own server."""

import collections

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

schemathesis = pytest.importorskip("schemathesis", reason="it needs schemathesis, from the dev extra")
GenerationMode, not_a_server_error = schemathesis.GenerationMode, schemathesis.checks.not_a_server_error

POINT = {"radius": "12.3mm", "frequency": "10.1GHz", "mode": "TE11", "theta": "10", "phi": "0"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")  # of exports that cover part of the sphere
@pytest.mark.parametrize("mode", list(GenerationMode))
def test_no_request_gives_a_server_error(client, mode):
    schema = schemathesis.openapi.from_url(f"{client.base_url}/openapi.json")
    statuses = collections.Counter()
    for operation in (result.ok() for result in schema.get_all_operations()):
        if mode.is_negative and not (list(operation.query) or list(operation.body)):
            continue  # any text is a name, so no request breaks these routes' schemas

        @settings(max_examples=40, suppress_health_check=list(HealthCheck))
        @given(
            operation.as_strategy(mode),
            st.sampled_from(["", "guide/hfk", "guide/hfk", "measured/scattered"]),
            st.booleans(),
        )
        def ask(case, name, complete):
            """Most requests are bent towards real datasets and points, or they would all end in a 404."""
            if name and case.path_parameters:
                case.path_parameters |= dict(zip(("study", "label"), name.split("/"), strict=True))
            if complete and case.path.endswith("pattern") and isinstance(case.query, dict | None):
                case.query = POINT | dict(list((case.query or {}).items())[:1])
            if complete and isinstance(case.body, dict):
                case.body = POINT | {key: value for key, value in case.body.items() if key in POINT}
            statuses[case.call_and_validate(checks=[not_a_server_error]).status_code] += 1

        ask()
    assert max(statuses) < 500 and statuses[400 if mode.is_negative else 200] > 10, statuses
