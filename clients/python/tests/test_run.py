import math

import numpy as np
import pytest
from scipy import stats

from regimen import Run, run_job

DRAWS = 200_000
PATHS = {"paths": [{"a": [1, 2, 3], "b": [4, 5, 6]}, {"a": [7, 8, 9], "b": [0, 0, 0]}]}


def job(job_input=PATHS, **fields):
    return {"seed": 5, "replications": 2, "decision": {"x": 1}, "input": job_input} | fields


def one_series(**law):
    return job({"parameters": {"a": law}})


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        ("exponential", stats.expon(scale=7)),
        ("poisson", stats.poisson(7)),
        ("normal", stats.norm(-3, 2)),
        ("gamma", stats.gamma(2.5, scale=4)),
        ("lognormal", stats.lognorm(0.8, scale=5)),
        ("negative_binomial", stats.nbinom(2.5, 0.2)),
    ],
)
def test_a_family_follows_the_distribution_with_that_mean_and_sd(family, reference):
    law = one_series(family=family, mean=reference.mean(), sd=reference.std())
    values = Run(law).sample(DRAWS)["a"]
    for point in reference.ppf([0.05, 0.3, 0.5, 0.7, 0.95]):
        assert np.mean(values <= point) == pytest.approx(reference.cdf(point), abs=0.005)


@pytest.mark.parametrize("family", ["normal", "gamma", "lognormal"])
def test_no_spread_gives_a_constant(family):
    assert list(Run(one_series(family=family, mean=3, sd=0)).sample(2)["a"]) == [3, 3]


@pytest.mark.parametrize("correlation", [-0.6, 1.0])
def test_correlated_series_keep_their_own_mean_and_sd(correlation):
    laws = {
        "a": {"family": "normal", "mean": 1, "sd": 2},
        "b": {"family": "poisson", "mean": 4},
        "c": {"family": "normal", "mean": -5, "sd": 0.5},
    }
    run = Run(job({"parameters": laws, "correlation": {"c": {"a": correlation}}}))
    values = np.array(list(run.sample(DRAWS).values()))
    assert values.mean(axis=1) == pytest.approx([1, 4, -5], abs=0.02)
    assert values.std(axis=1) == pytest.approx([2, 2, 0.5], rel=0.01)
    assert np.corrcoef(values)[0] == pytest.approx([1, 0, correlation], abs=0.01)


def test_inputs_depend_on_seed_and_replication_alone():
    law = one_series(family="exponential", mean=1)
    plain, busy = Run(law), Run(law | {"decision": {"x": 2}})
    busy.rng.random(10)
    first = plain.sample()["a"]
    assert first == busy.sample()["a"]
    others = [plain, Run(law, 1), Run(law | {"seed": 6})]
    assert all(first != other.sample()["a"] for other in others)


def test_a_path_is_read_in_order_and_not_past_its_end():
    run = Run(job(), 1)
    assert list(run.sample(1)["a"]) == [7]
    assert list(run.sample()["a"]) == [8, 9]
    with pytest.raises(ValueError, match="horizon"):
        run.sample(1)


def test_each_replication_has_its_own_path_and_its_own_state():
    def simulate(run):
        run.state["stock"] -= run.sample()["a"].sum()
        return {"objective": run.state["stock"], "short": run.state["stock"] < 0}

    outputs = {"objective": [4, -14], "short": [0, 1]}
    assert run_job(simulate, job(state={"stock": 10})) == {"outputs": outputs}


@pytest.mark.parametrize(
    ("simulate", "reason"),
    [
        (lambda run: 1 / 0, "ZeroDivisionError: division by zero (test_run.py:"),
        (lambda run: math.nan, "nan as `objective`"),
        (lambda run: None, "None as `objective`"),
        (lambda run: np.ones(2), "not a finite number"),
        (lambda run: {"cost": 1}, "no `objective`"),
        (lambda run: {"objective": 1, f"k{run.sample()['a'][0]}": 1}, "only some replications"),
    ],
)
def test_a_failure_becomes_an_error_that_names_the_cause(simulate, reason):
    assert reason in run_job(simulate, job())["error"]
