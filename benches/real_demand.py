"""A bare newsvendor spec against Holt-Winters on real demand, by `regimen backtest`.

The rival is statsmodels' additive Holt-Winters with a weekly season, refitted every 28 days, plus
a quantile of its last 182 residuals. REGIMEN_DATA names the folder of data.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from statsmodels.tsa.holtwinters import ExponentialSmoothing

Array = NDArray[np.float64]
RESIDUALS = 182


@dataclass
class Series:
    group: str
    name: str
    table: pd.DataFrame
    scored: int
    season: int = 7
    refit_every: int = 28

    @property
    def values(self) -> Array:
        return np.asarray(self.table[self.name], dtype=np.float64)

    @property
    def start(self) -> int:
        return len(self.table) - self.scored


@dataclass
class Result:
    series: Series
    rival_cost: float
    report: dict[str, Any]


def load(held_out: bool, days: int) -> list[Series]:
    def read(file: str) -> pd.DataFrame:
        return pd.read_csv(Path(os.environ["REGIMEN_DATA"]) / f"{file}.csv")

    cta = read("cta_ridership_daily")
    cta = cta[cta["date"].between("2019-01-01", "2020-12-31")]
    yaz = read("yaz_restaurant_daily")
    # Each source's table, the series on which the design was chosen, and the others.
    sources = {
        "bikeshare": (read("bikeshare_daily"), "count", "casual registered"),
        "CTA": (cta, "total_rides", "bus rail"),
        "yaz": (yaz, "steak chicken calamari", "fish shrimp koefte lamb"),
        "hospital": (read("hospital_ed_daily").tail(730), "arrivals", ""),
    }
    series = [
        Series(group, name, table, days)
        for group, (table, design, others) in sources.items()
        for name in (others if held_out else design).split()
    ]
    if held_out:
        parts = read("carparts_monthly")
        series += [Series("car parts", name, parts, 24, 12, 6) for name in parts.columns[1:]]
    return series


def holt_winters(series: Series) -> list[Array]:
    """For each scored period, its forecast plus each recent residual."""
    values, scenarios = series.values, []
    form = {"seasonal": "add", "seasonal_periods": series.season}
    for first in range(series.start, len(values), series.refit_every):
        fit = ExponentialSmoothing(values[:first], **form).fit().params
        # With the parameters held, each fitted value is a forecast from the rows before it.
        known = values[: first + series.refit_every]
        model = ExponentialSmoothing(
            known,
            initialization_method="known",
            initial_level=fit["initial_level"],
            initial_seasonal=fit["initial_seasons"],
            **form,
        )
        gains = {name: fit[name] for name in ("smoothing_level", "smoothing_seasonal")}
        forecasts = model.fit(optimized=False, **gains).fittedvalues
        residuals = known - forecasts
        for row in range(first, len(known)):
            scenarios.append(forecasts[row] + residuals[:row][-RESIDUALS:])
    return scenarios


def rival_cost(series: Series, scenarios: list[Array], under: int, over: int) -> float:
    orders = np.maximum([np.quantile(each, under / (under + over)) for each in scenarios], 0)
    shortage = series.values[series.start :] - orders
    return float(np.mean(np.maximum(under * shortage, -over * shortage)))


def backtest(series: Series, under: int, over: int) -> dict[str, Any]:
    simulator = {"kind": "newsvendor", "underage_cost": under, "overage_cost": over}
    with tempfile.TemporaryDirectory() as folder:
        spec, data = Path(folder, "spec.json"), Path(folder, "data.csv")
        spec.write_text(json.dumps({"input": {"series": [series.name]}, "simulator": simulator}))
        series.table[["date", series.name]].to_csv(data, index=False)
        command = [os.environ["REGIMEN_BINARY"], "backtest", str(spec), str(data)]
        flags = ["--start", str(series.start), "--baselines", "none", "--json"]
        report: dict[str, Any] = json.loads(subprocess.check_output(command + flags))
    if report["scored"] != series.scored:
        raise RuntimeError(f"{series.name}: {report['scored']} of {series.scored} were scored")
    return report


def geometric_mean(ratios: list[float]) -> float:
    return float(np.exp(np.mean(np.log(ratios))))


def show(results: list[Result]) -> list[float]:
    """Prints the costs, and returns their ratios.

    The car parts count as one series with their summed costs: a single part may cost nothing, and
    their number would drown the other series.
    """
    costs: dict[str, Array] = {}
    for result in results:
        group, name = result.series.group, result.series.name
        label = group if group == "car parts" else f"{group} {name}"
        pair = np.array([result.rival_cost, result.report["cost"]])
        costs[label] = costs.get(label, np.zeros(2)) + pair
    print(f"{'series':<22}{'Holt-Winters':>14}{'Regimen':>14}{'ratio':>8}")
    for label, (theirs, ours) in costs.items():
        print(f"{label:<22}{theirs:>14.2f}{ours:>14.2f}{ours / theirs:>8.3f}")
    ratios = [ours / theirs for theirs, ours in costs.values()]
    print(f"geometric mean {geometric_mean(ratios):.3f}, worst {max(ratios):.3f}")
    for checks in zip(*(result.report["calibration"] for result in results), strict=True):
        rate = np.average([c["exceeded"] for c in checks], weights=[c["values"] for c in checks])
        print(f"the {checks[0]['quantile']:.0%} quantile is exceeded by {rate:.1%}, pooled")
    return ratios


def design(all_series: list[Series]) -> None:
    """One thing runs at a time, so that the times compare."""
    results, seconds = [], []
    for series in all_series:
        began = time.perf_counter()
        cost = rival_cost(series, holt_winters(series), 9, 1)
        between = time.perf_counter()
        results.append(Result(series, cost, backtest(series, 9, 1)))
        seconds.append((between - began, time.perf_counter() - between))
    show(results)
    theirs, ours = np.sum(seconds, axis=0)
    worst = max(backtest_time / loop_time for loop_time, backtest_time in seconds)
    print(f"{ours:.1f} s against {theirs:.1f} s: {ours / theirs:.1f} times, at worst {worst:.1f}")


def held_out(all_series: list[Series]) -> None:
    print(
        "The car parts are monthly: the last 24 are scored, with a season of 12, refitted every 6."
    )
    scenarios = [holt_winters(series) for series in all_series]
    ratios = []
    with ThreadPoolExecutor(2) as pool:
        for under, over in [(9, 1), (1, 1), (1, 3)]:
            print(f"\nunderage {under}, overage {over}")
            reports = [pool.submit(backtest, series, under, over) for series in all_series]
            results = [
                Result(series, rival_cost(series, forecasts, under, over), report.result())
                for series, forecasts, report in zip(all_series, scenarios, reports, strict=True)
            ]
            ratios += show(results)
    print(f"\ngeometric mean of all {geometric_mean(ratios):.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--held-out", action="store_true", help="the series not used in design")
    parser.add_argument("--days", type=int, default=365, help="how many last days are scored")
    options = parser.parse_args()
    # statsmodels warns whenever its optimizer stops at a bound.
    warnings.simplefilter("ignore")
    (held_out if options.held_out else design)(load(options.held_out, options.days))


if __name__ == "__main__":
    main()
