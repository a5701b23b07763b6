"""Newsvendor orders on the real panels, each as one catalog, beside LightGBM over all items."""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from panels import RECORDED, UNDERAGE, load_rivals


def long_table(panel: Any) -> pd.DataFrame:
    """From each item's first value to its last, or to the end if it is scored."""
    columns = {"sales": panel.sales, **panel.predictors}
    table = pd.concat(
        {name: wide.stack(future_stack=True) for name, wide in columns.items()}, axis=1
    )
    is_live = panel.sales.ffill().notna() & (
        panel.sales.bfill().notna() | panel.sales.columns.isin(panel.items)
    )
    return table[is_live.stack(future_stack=True)].rename_axis(["date", "item"]).reset_index()


def spec(panel: Any, level: float) -> dict[str, Any]:
    return {
        "input": {"series": ["sales"], "predictors": list(panel.predictors)},
        "simulator": {"kind": "newsvendor", "underage_cost": UNDERAGE[level], "overage_cost": 1},
    }


def orders(panel: Any, level: float) -> dict[str, list[float]]:
    table = long_table(panel)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.json").write_text(json.dumps(spec(panel, level)))
        table.to_csv(Path(folder, "data.csv"), index=False)
        start = table.date[table.date < panel.sales.index[-panel.scored]].nunique()
        options = [
            f"--start={start}",
            "--baselines=none",
            "--json",
            *(f"--item={own}" for own in panel.items),
        ]
        command = [
            os.path.abspath(os.environ["REGIMEN_BINARY"]),
            "backtest",
            "spec.json",
            "data.csv",
            *options,
        ]
        report = json.loads(
            subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout
        )
    days = panel.sales.index[-panel.scored :].strftime("%F")
    found = {
        item["item"]: {period["at"]: period["decision"]["quantity"] for period in item["periods"]}
        for item in report["items"]
    }
    return {item: [found[item].get(day, np.nan) for day in days] for item in panel.items}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", default=list(RECORDED))
    rivals, ratios = load_rivals(), []
    for name in parser.parse_args().panels:
        panel = rivals.shared(name)
        ours = np.array([panel.score(orders(panel, level), level) for level in UNDERAGE])
        ratios.append(ours / RECORDED[name][1])
        print(f"{name}: {ours.round(4)}, over LightGBM's {ratios[-1].round(3)}", flush=True)
    print(f"geometric mean: {np.exp(np.log(ratios).mean(0)).round(3)}")


if __name__ == "__main__":
    main()
