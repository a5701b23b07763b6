from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import regimen

SPEC = {
    "input": {"series": ["demand"], "family": "normal", "regimes": 1},
    "simulator": {"kind": "newsvendor", "underage_cost": 1, "overage_cost": 1},
}
DAYS = pd.date_range("2024-03-13", periods=3)
ISO = list(DAYS.strftime("%F"))
VALUES = [12.375, None, 1.125]
ROWS = [{"at": at, "demand": value} for at, value in zip(ISO, VALUES, strict=True)]
FRAME = pd.DataFrame({"demand": VALUES, "sizes": "3,7", "price": 2.5}, DAYS)
LATER = DAYS + pd.Timedelta(days=20)


@pytest.fixture
def problem(client):
    return client.create("shop", SPEC)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME[::-1],
        FRAME.set_axis(ISO),
        FRAME.set_axis(DAYS.strftime("%d/%m/%Y")),
        FRAME.set_axis(pd.MultiIndex.from_product([["north"], DAYS])),
        FRAME.set_axis(
            pd.MultiIndex.from_product([[2024], [3], [13, 14, 15]]).set_names(
                ["year", "month", "day"]
            )
        ),
        FRAME.assign(expires=LATER),
        FRAME.set_axis(ISO).assign(expires=LATER),
        FRAME.reset_index(names="Day"),
        FRAME.reset_index(names="Date").assign(expires=LATER).rename(columns={"demand": "Demand"}),
        FRAME.assign(demand=[Decimal("12.375"), pd.NA, Decimal("1.125")]),
        FRAME.assign(demand=pd.array(VALUES, dtype="Float32")),
        FRAME["demand"].set_axis(ISO),
    ],
)
def test_a_frame_gives_its_numbers_and_dates_once(problem, frame):
    assert [problem.append(frame)["accepted"] for _ in range(2)] == [3, 0]
    assert list(problem.observations()) == ROWS


def test_other_columns_are_listed_and_narrow_floats_keep_their_digits(problem):
    answer = problem.append(FRAME.assign(demand=np.float32(0.1), demand_censored=True))
    assert answer["ignored_columns"] == ["sizes", "price"]
    assert next(problem.observations()) == {"at": ISO[0], "demand": 0.1, "demand_censored": True}


@pytest.mark.parametrize(
    "frame", [FRAME, FRAME.drop(columns="sizes"), FRAME.reset_index(names="date")]
)
def test_a_row_of_a_frame_is_one_row(problem, frame):
    assert problem.append(frame.iloc[-1])["accepted"] == 1
    assert list(problem.observations()) == ROWS[-1:]


def test_what_is_in_doubt_is_refused_until_it_is_settled(problem):
    with pytest.raises(ValueError, match="neither dates nor"):
        problem.append(FRAME.rename(columns={"demand": "sold"}).iloc[-1])
    frame = FRAME.reset_index(names="sold on").assign(expires=LATER)
    for doubtful in (frame, frame.drop(columns="sold on")):
        with pytest.raises(ValueError, match="expires"):
            problem.append(doubtful)
    with pytest.raises(regimen.ApiError, match="inf"):
        problem.append(FRAME.assign(demand=np.inf))
    problem.append(frame, at="sold on")
    assert list(problem.observations()) == ROWS


def test_a_frame_may_go_without_its_dates(problem):
    problem.append(FRAME.assign(date=LATER), at=False)
    assert list(problem.observations()) == [{"demand": value} for value in VALUES]


def test_plain_rows_take_decimals_and_pandas_missing_value(problem):
    problem.append({"at": DAYS.to_period(), "demand": [Decimal("12.375"), pd.NA, 1.125]})
    assert list(problem.observations()) == ROWS


def test_an_oversized_body_is_refused_and_not_retried(problem, tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(300 << 20)
    with pytest.raises(regimen.ApiError) as raised:
        problem.upload(tmp_path / "large.csv")
    assert raised.value.status == 413


def test_rows_are_corrected_inserted_and_retracted(problem):
    problem.append(FRAME.iloc[[0, 2]])
    problem.correct(
        FRAME.iloc[[0]].assign(demand=4), insert={"at": DAYS[1], "demand": 5}, reason="recount"
    )
    assert problem.correct(retract=[DAYS[2].date()])["observations"] == 2
    assert [row["demand"] for row in problem.observations()] == [4, 5]
    assert [change["reason"] for change in problem.corrections()] == ["recount", "recount", None]


@pytest.mark.parametrize("form", ["dicts", "frame", "file"])
def test_an_event_log_in_any_form(client, tmp_path, form):
    spec = {
        "input": {"series": ["returns", "pickups"], "season": 2},
        "simulator": {"kind": "bike_rack", "capacity": 5},
    }
    problem = client.create("rack", spec)
    times = pd.to_datetime(["2024-03-13 02:00", "2024-03-13 03:00", "2024-03-13 14:00"])
    log = pd.DataFrame({"event": ["pickup", "pickup", "return"], "level": [2, 1, 2]}, times)
    log.to_csv(tmp_path / "log.csv")
    dicts = log.reset_index(names="at").to_dict("records")
    events = {"dicts": dicts, "frame": log, "file": tmp_path / "log.csv"}[form]
    for dry_run in (True, False):
        answer = problem.append_events(events, since=DAYS[0], until=DAYS[1], dry_run=dry_run)
        assert answer["accepted"] == 2
    assert [(row["pickups"], row["returns"]) for row in problem.observations()] == [(2, 0), (0, 1)]


@pytest.mark.parametrize("form", ["last rows", "frame", "dicts"])
def test_predictors_and_their_coming_values(client, form):
    problem = client.create(
        "priced", SPEC | {"input": {"series": ["demand"], "predictors": ["price", "sizes"]}}
    )
    frame = FRAME.assign(demand=[4, 5, None], sizes="large")
    ahead = frame.drop(columns="demand")[2:]
    if form == "last rows":
        problem.append(frame)
    elif form == "frame":
        problem.append(frame[:2], coming=ahead)
    else:
        dicts = [part.reset_index(names="at").to_dict("records") for part in (frame[:2], ahead)]
        problem.append(dicts[0], coming=dicts[1])
    assert [(row["price"], row["sizes"]) for row in problem.observations()] == [(2.5, "large")] * 2
    assert problem.coming() == [{"at": ISO[2], "price": 2.5, "sizes": "large"}]
