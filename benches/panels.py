"""Newsvendor orders on real panels, each item a problem of its own, beside two rivals.

REGIMEN_PANELS names the folder of the panels. Its `rivals.py` defines the scored items and periods,
the score and both rivals. Their recorded scores serve, unless `--rivals` runs them again, which
needs lightgbm and statsforecast.
"""

import argparse
import importlib
import json
import math
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

# At costs of 9:1 and 1:1, the statistical rival's scores and LightGBM's.
RECORDED = {
    "bakery_daily": [(0.0700, 0.1289), (0.0577, 0.1102)],
    "m5_daily": [(0.3090, 0.4698), (0.2724, 0.3954)],
    "bikeshare_weather_daily": [(0.0496, 0.1187), (0.0406, 0.0954)],
    "oj_weekly": [(0.3052, 0.2888), (0.1408, 0.1750)],
    "vn2_weekly": [(0.2883, 0.4769), (0.2491, 0.4245)],
    "carparts_monthly": [(0.9278, 1.0329), (0.8223, 0.7116)],
    "pbs_monthly": [(0.0701, 0.0933), (0.0404, 0.0825)],
}
UNDERAGE = {0.9: 9, 0.5: 1}


def spec(panel: Any, level: float) -> dict[str, Any]:
    return {
        "input": {"series": ["sales"], "predictors": list(panel.predictors)},
        "simulator": {"kind": "newsvendor", "underage_cost": UNDERAGE[level], "overage_cost": 1},
    }


def backtest(document: dict[str, Any], table: Any, start: int, *options: str) -> Any:
    """The report on a frame's columns, with no baselines."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "spec.json"), Path(folder, "data.csv")]
        files[0].write_text(json.dumps(document))
        table.to_csv(files[1], index=False)
        flags = [f"--start={start}", "--baselines=none", "--json", *options]
        command = [os.environ["REGIMEN_BINARY"], "backtest", *map(str, files), *flags]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def replay(panel: Any, level: float, item: str) -> Any:
    """The backtest's report."""
    table = panel.sales[item].to_frame("sales")
    table = table.assign(**{name: values[item] for name, values in panel.predictors.items()})
    table = table[table.sales.first_valid_index() :].reset_index(names="date")
    return backtest(spec(panel, level), table, len(table) - panel.scored)


def orders(panel: Any, report: Any) -> list[float]:
    by_date = {period["at"]: period["decision"]["quantity"] for period in report["periods"]}
    return [by_date.get(f"{day:%Y-%m-%d}", math.nan) for day in panel.sales.index[-panel.scored :]]


def load_rivals() -> Any:
    sys.path.insert(0, os.environ["REGIMEN_PANELS"])
    sys.dont_write_bytecode = True
    return importlib.import_module("rivals")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", default=list(RECORDED))
    parser.add_argument("--rivals", action="store_true")
    options = parser.parse_args()
    rivals = load_rivals()
    ratios, exceeded = [], []
    for name in options.panels:
        panel, ours = rivals.shared(name), []
        for level in UNDERAGE:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                reports = list(pool.map(partial(replay, panel, level), panel.items))
            found = {
                item: orders(panel, own) for item, own in zip(panel.items, reports, strict=True)
            }
            ours.append(panel.score(found, level))
        exceeded.append(
            np.mean([[q["exceeded"] for q in own["calibration"]] for own in reports], 0)
        )
        scores = np.array(RECORDED[name])
        if options.rivals:
            tried = (rival(panel).items() for rival in (rivals.statistical, rivals.boosted))
            scores = np.array([[panel.score(own, level) for level, own in each] for each in tried])
        ratios.append(ours / scores[1])
        print(f"{name}: {np.round(ours, 4)}, over LightGBM's {ratios[-1].round(3)}, over the")
        print(
            f"  statistical rival's {(ours / scores[0]).round(3)}; exceeded {exceeded[-1].round(3)}",
            flush=True,
        )
    print(f"geometric mean over LightGBM's: {np.exp(np.log(ratios).mean(0)).round(3)}")
    print(f"the 10% and 90% quantiles are exceeded in {np.mean(exceeded, 0).round(3)}")


if __name__ == "__main__":
    main()
