"""Items with four periods of history, in their catalog and alone.

On each panel some items are cut to their last four periods. A problem needs five rows, so alone
they are given one more.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from catalog_panels import long_table
from panels import RECORDED, load_rivals, spec
from service import Service, running_service

PERIODS, LEVEL = 4, 0.9
# Of the catalog's items, at most one in so many is young.
RARITY = 4


def known(table: pd.DataFrame, young: list[str], day: Any, periods: int) -> pd.DataFrame:
    """The rows before a day, and that day's as coming ones."""
    first = np.sort(table.date[table.date < day].unique())[-periods]
    rows = table[(table.date <= day) & ((table.date >= first) | ~table.item.isin(young))]
    rows = rows.assign(sales=rows.sales.where(rows.date < day))
    return rows if rows.shape[1] > 3 else rows[rows.date < day]


def together(service: Service, document: Any, rows: pd.DataFrame) -> dict[str, float]:
    path = "/v1/catalogs/c"
    service.call("PUT", path, document)
    service.upload("POST", f"{path}/observations", rows.to_csv(index=False).encode())
    decisions = service.order_list(path)["decisions"]
    service.call("DELETE", path)
    return {own["item"]: own["decision"]["quantity"] for own in decisions}


def alone(service: Service, document: Any, rows: pd.DataFrame) -> float:
    path = "/v1/problems/p"
    service.call("PUT", path, document)
    service.upload("POST", f"{path}/observations", rows.to_csv(index=False).encode())
    order = service.call("GET", f"{path}/decision?wait=100")["decision"]["quantity"]
    service.call("DELETE", path)
    return float(order)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "panels", nargs="*", default=[name for name in RECORDED if "bike" not in name]
    )
    parser.add_argument("--cases", type=int, default=450, help="of an item and a scored period")
    options, rivals, ratios = parser.parse_args(), load_rivals(), []
    with running_service() as service:
        for name in options.panels:
            panel, costs, rng = rivals.shared(name), np.zeros(2), np.random.default_rng(0)
            table, document, sales = long_table(panel), spec(panel, LEVEL), panel.sales
            count = min(150, sales.shape[1] // RARITY)
            days = min(panel.scored, -(-options.cases // count))
            for back in np.linspace(1, panel.scored, days).astype(int):
                day, means = sales.index[-back], sales.iloc[:-back].mean()
                is_usable = sales.iloc[-back - PERIODS - 1 :].iloc[: PERIODS + 2].notna().all() & (
                    means > 0
                )
                young = list(rng.permutation(sales.columns[is_usable])[:count])
                orders = together(service, document, known(table, young, day, PERIODS))
                own_rows = known(table, young, day, PERIODS + 1).groupby("item")
                for item in young:
                    short = sales[item][day] - np.array(
                        [orders[item], alone(service, document, own_rows.get_group(item))]
                    )
                    costs += np.maximum(LEVEL * short, (LEVEL - 1) * short) / means[item]
            ratios.append(costs[0] / costs[1])
            print(f"{name}: {ratios[-1]:.3f} of their cost alone", flush=True)
    print(f"geometric mean: {np.exp(np.log(ratios).mean()):.3f}")


if __name__ == "__main__":
    main()
