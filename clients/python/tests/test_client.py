import math
from datetime import date

import numpy as np
import pandas as pd
import pytest

import regimen

SPEC = {
    "input": {"series": ["demand"], "family": "exponential", "regimes": 1},
    "simulator": {"kind": "newsvendor", "underage_cost": 1, "overage_cost": 1},
}
VALUES = [3.25, math.nan, 5.0]
DAYS = pd.date_range("2024-03-01", periods=3)


@pytest.fixture
def problem(client):
    return client.create("shop", SPEC)


def stored(problem, field):
    return [row.get(field) for row in problem.observations()]


@pytest.mark.parametrize(
    "rows",
    [
        [3.25, None, 5],
        np.array(VALUES, dtype=np.float32),
        ({"demand": value} for value in VALUES),
        {"demand": VALUES},
        pd.Series(VALUES),
        pd.DataFrame({"demand": pd.array(VALUES, dtype="Float64")}),
    ],
)
def test_undated_rows_in_any_shape(problem, rows):
    assert problem.append(rows)["accepted"] == 3
    assert stored(problem, "demand") == [3.25, None, 5]


@pytest.mark.parametrize(
    "rows",
    [
        [{"at": day.date(), "demand": value} for day, value in zip(DAYS, VALUES, strict=True)],
        {"at": DAYS.to_numpy(), "demand": VALUES},
        pd.Series(VALUES, DAYS),
        pd.Series(VALUES, DAYS.to_period()),
        pd.DataFrame({"demand": VALUES}, DAYS.tz_localize("UTC").tz_convert("+02:00")),
        pd.DataFrame({"shop": "a,b", "date": DAYS, "demand": VALUES}),
    ],
)
def test_dated_rows_in_any_shape_are_stored_once(problem, rows):
    assert [problem.append(rows)["accepted"] for _ in range(2)] == [3, 0]
    assert stored(problem, "demand") == [3.25, None, 5]
    assert [at[:10] for at in stored(problem, "at")] == list(DAYS.strftime("%F"))


def test_a_list_is_read_to_its_last_page(problem):
    problem.append(range(1, 2502))
    assert stored(problem, "demand") == list(range(1, 2502))


def test_a_decision_is_waited_for_and_is_stale_while_paused(problem):
    problem.append(np.random.default_rng(1).exponential(10, 500))
    decision = problem.decision(wait=60)
    assert (decision["observations"], decision["stale"]) == (500, False)
    assert decision["decision"]["quantity"] == pytest.approx(10 * math.log(2), rel=0.25)
    assert [earlier["stage"] for earlier in problem.decisions()] == [decision["stage"]]
    assert len(problem.model()["regimes"]) == 1
    assert problem.evaluate({"quantity": 1})["difference"]["interval"][0] > 0

    problem.update(paused=True)
    problem.append({"demand": 4})
    assert problem.decision(wait=0.3)["stale"]


def test_a_forecast_and_the_latest_rows_regimes(problem):
    problem.append(np.random.default_rng(1).exponential(10, 500))
    problem.decision(wait=60)
    steps = problem.forecast(3, np.array([0.5, 0.9]))["steps"]
    assert steps[2]["demand"]["quantiles"] == pytest.approx(10 * np.log([2, 10]), rel=0.2)
    assert [row["row"] for row in problem.model(rows=2)["rows"]] == [499, 500]


@pytest.mark.parametrize("shape", [list, pd.Series])
def test_a_decision_starts_from_the_reported_state(client, shape):
    simulator = {"kind": "production", "backorder_cost": [1], "holding_cost": 1}
    problem = client.create("plant", SPEC | {"simulator": simulator})
    assert problem.state() is None
    stock = {"on_hand": {"demand": 100}}
    problem.append(shape(range(1, 21)), state=stock)
    assert problem.state()["state"] == stock
    assert problem.decision(wait=60)["decision"]["demand"] < 1
    problem.set_state(None)
    assert problem.decision(wait=60)["decision"]["demand"] > 4
    with pytest.raises(regimen.ApiError, match="no problem"):
        client.problem("other").state()


def test_no_decision_says_why(problem):
    problem.append({"at": date(2024, 3, 1), "demand": 1})
    with pytest.raises(regimen.NoDecision, match="more") as raised:
        problem.decision()
    assert raised.value.retry_after


def test_an_error_carries_the_problem_document(problem):
    with pytest.raises(regimen.ApiError, match="No row was stored") as raised:
        problem.append([1, -2])
    assert raised.value.status == raised.value.document["status"] == 422
    assert raised.value.errors[0]["row"] == 2


def test_a_name_stays_a_name(client, problem):
    with pytest.raises(regimen.ApiError):
        client.problem("shop?x=1").info()


def test_deleting_twice_is_harmless(client, problem):
    assert [listed["name"] for listed in client.problems()] == ["shop"]
    problem.delete()
    problem.delete()
    assert not list(client.problems())


def test_special_days_are_marked_and_unmarked(problem):
    problem.mark_days({date(2025, 12, 25): "closed", DAYS[0]: "holiday", "2025-11-28": "sale"})
    problem.mark_days({"2025-11-28": None})
    assert problem.special_days() == {"2024-03-01": "holiday", "2025-12-25": "closed"}


def test_a_file_is_uploaded_with_its_options(problem, tmp_path):
    path = tmp_path / "sales.csv"
    path.write_text("Shop;Sold\n1;1,250\n2;7\n")
    options = {"column": {"demand": "Sold"}, "filter": {"Shop": 1}, "decimal": "comma"}
    assert problem.upload(path, dry_run=True, **options)["dry_run"]["rows"] == 1
    assert problem.upload(path, **options)["read"]["delimiter"] == "semicolon"
    assert stored(problem, "demand") == [1.25]


def test_the_stream_misses_no_decision_across_a_restart_and_ends_with_its_problem(service, problem):
    def decide():
        problem.append(range(1, 9))
        problem.decision(wait=60)

    decide()
    decisions = problem.follow()
    assert next(decisions)["stage"] == 1
    service.kill()
    service.start()
    decide()
    decide()
    assert [next(decisions)["stage"] for _ in range(2)] == [2, 3]
    assert [decision["stage"] for decision in problem.follow(after=1, wait=0.1)] == [2, 3]
    problem.delete()
    assert not list(decisions)
    with pytest.raises(regimen.ApiError, match="no problem"):
        next(problem.follow())
