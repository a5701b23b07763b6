"""Generated requests against openapi/openapi.json: no server error, no answer outside the schema."""

import json
from pathlib import Path

import pytest
import schemathesis
from hypothesis import HealthCheck, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from service import running_service

ROOT = Path(__file__).resolve().parents[2]
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
schema = schemathesis.openapi.from_path(ROOT / "openapi/openapi.json")


@schemathesis.serializer(
    "application/x-ndjson",
    "application/vnd.apache.parquet",
    "text/csv",
    "text/tab-separated-values",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
)
def as_it_is(context, value):
    return value if isinstance(value, bytes) else str(value).encode(errors="replace")


@pytest.fixture(scope="module")
def service():
    with running_service() as running:
        yield running


@pytest.fixture
def widgets(service):
    """A decided problem and catalog, so that generated requests get further than 404."""
    for kind in ("problems", "catalogs"):
        for own in service.call("GET", f"/v1/{kind}?limit=10000")[kind]:
            service.call("DELETE", f"/v1/{kind}/{own['name']}")
    service.call(
        "PUT",
        "/v1/catalogs/widgets",
        json.loads((ROOT / "examples/replenishment.json").read_text()),
    )
    service.call("POST", "/v1/catalogs/widgets/observations", [{"item": "milk", "demand": 9}] * 4)
    service.call("GET", "/v1/catalogs/widgets/decisions?wait=60")
    spec = json.loads((ROOT / "examples/inventory-horizon.json").read_text())
    service.call("PUT", "/v1/problems/widgets", spec | {"budget": {"evaluations": 4}})
    service.call("PUT", "/v1/problems/widgets/state", {"on_hand": 3})
    service.decide("widgets", [9, 12, 7, 15, 11] * 8)


@schema.parametrize()
@settings(max_examples=20, derandomize=True, suppress_health_check=list(HealthCheck))
def test_every_answer_is_documented(case, service, widgets):
    if case.method != "PUT" or not case.path.endswith("{name}"):
        name = (case.path_parameters or {}).get("name")
        if isinstance(name, str) and name[:1].isalnum():
            case.path_parameters["name"] = "widgets"
    if "item" in (case.path_parameters or {}):
        case.path_parameters["item"] = "milk"
    # Waiting would only make the test long.
    for fields in (case.query, case.body):
        if isinstance(fields, dict) and "wait" in fields:
            fields["wait"] = 0
    if case.path.endswith("/stream"):
        case.query = {**(case.query or {}), "wait": 0}
    case.call_and_validate(base_url=service.url, checks=CHECKS)


@pytest.mark.parametrize("path", sorted((ROOT / "examples").rglob("*.json")), ids=lambda p: p.stem)
def test_each_example_and_what_is_made_of_it_fit_the_schema(path, service):
    case = schema["/v1/problems/{name}"]["PUT"].Case(
        path_parameters={"name": f"{path.parent.name}-{path.stem}"},
        body=json.loads(path.read_text()),
    )
    assert case.call_and_validate(base_url=service.url, checks=CHECKS).status_code == 201
