"""Draws from a job's input. Each family is given by the mean and sd of the values themselves."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regimen._answers import Json

Values = NDArray[Any]


def draw(job_input: Json, periods: int, rng: np.random.Generator) -> dict[str, Values]:
    laws = job_input["parameters"]
    joint = _correlated(laws, job_input.get("correlation") or {}, periods, rng)
    return {
        series: joint[series] if series in joint else _independent(law, periods, rng)
        for series, law in laws.items()
    }


def _independent(law: Json, periods: int, rng: np.random.Generator) -> Values:
    mean, sd = float(law["mean"]), float(law.get("sd", 0))
    match law["family"]:
        case "exponential":
            return rng.exponential(mean, periods)
        case "poisson":
            return rng.poisson(mean, periods)
        case "normal":
            return rng.normal(mean, sd, periods)
        case "gamma":
            return _gamma(mean, sd**2, periods, rng)
        case "lognormal":
            log_variance = math.log1p((sd / mean) ** 2)
            return mean * rng.lognormal(-log_variance / 2, math.sqrt(log_variance), periods)
        case "negative_binomial":
            # A Poisson count whose rate is Gamma and holds the variance in excess of the mean.
            return rng.poisson(_gamma(mean, sd**2 - mean, periods, rng))
        case family:
            raise ValueError(f"cannot sample the family {family!r}; upgrade the regimen package")


def _gamma(mean: float, variance: float, periods: int, rng: np.random.Generator) -> Values:
    if variance <= 0 or mean == 0:
        return np.full(periods, mean)
    return rng.gamma(mean**2 / variance, variance / mean, periods)


def _correlated(
    laws: Json, pairs: Mapping[str, Mapping[str, float]], periods: int, rng: np.random.Generator
) -> dict[str, Values]:
    """The series that `pairs` names. A pair may be given in one order or in both."""
    names = sorted({*pairs, *(other for row in pairs.values() for other in row)})
    if not names:
        return {}
    matrix = np.eye(len(names))
    place = {name: index for index, name in enumerate(names)}
    for one, row in pairs.items():
        for other, correlation in row.items():
            matrix[place[one], place[other]] = matrix[place[other], place[one]] = correlation
    # Unlike Cholesky's, this factorisation takes a singular matrix.
    scores = rng.multivariate_normal(
        np.zeros(len(names)), matrix, periods, method="eigh", check_valid="raise"
    )
    return {name: laws[name]["mean"] + laws[name]["sd"] * scores[:, place[name]] for name in names}
