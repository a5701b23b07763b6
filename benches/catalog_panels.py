"""Newsvendor orders on the real panels, each as one catalog, beside LightGBM over all items."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from panels import RECORDED, UNDERAGE, backtest, load_rivals, spec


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


def orders(panel: Any, level: float) -> dict[str, list[float]]:
    table = long_table(panel)
    start = table.date[table.date < panel.sales.index[-panel.scored]].nunique()
    report = backtest(spec(panel, level), table, start, *(f"--item={own}" for own in panel.items))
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
