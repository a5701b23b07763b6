"""The last 26 weeks of the VN2 challenge's history, replayed under its rules.

An order can be sold two weeks later, a lost sale costs 1, and a unit left over 0.2. The weeks'
recorded sales are their demand, and a week that was out of stock is given as missing.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd

from replenishment import Array, Json
from service import running_service

WEEKS = 26
LEAD_TIME = 2
SPEC = {
    "input": {"series": ["sales"]},
    "simulator": {
        "kind": "replenishment",
        "holding_cost": 0.2,
        "shortage_cost": 1,
        "lead_time": LEAD_TIME,
    },
}


class Shelves:
    def __init__(self, sales: pd.DataFrame, start: int) -> None:
        self.sales, self.start = sales, start
        self.on_hand = np.round(2 * sales.iloc[:, start - 13 : start].mean(axis=1).to_numpy())
        self.on_order = np.zeros((LEAD_TIME, len(sales)))
        self.cost = 0.0

    def play(self, week: int, orders: Array) -> None:
        left = self.on_hand + self.on_order[0] - self.sales.iloc[:, week].to_numpy()
        self.on_hand, self.on_order = np.maximum(left, 0), np.vstack([self.on_order[1:], orders])
        # No order reaches the first weeks.
        if week >= self.start + LEAD_TIME:
            self.cost += float(np.maximum(0.2 * left, -left).sum())


def organisers_forecast(seen: pd.DataFrame, week: int, periods: int) -> Array:
    """Week-of-year factors pooled over all items, on a 13-week mean."""
    weeks = pd.date_range(seen.columns[0], periods=week + periods, freq="7D").isocalendar().week
    past = seen.iloc[:, :week]
    factors = past.mean().groupby(weeks.to_numpy()[:week]).mean()
    factors = (factors / factors.mean()).reindex(weeks, fill_value=1).to_numpy()
    level = (past / factors[:week]).iloc[:, -13:].mean(axis=1).fillna(0).to_numpy()
    forecast: Array = level[:, None] * factors[week:]
    return forecast


def rules(sales: pd.DataFrame, seen: pd.DataFrame, items: slice, start: int) -> tuple[float, float]:
    """The organisers' rule, and their forecast with the stock projected to the arrival."""
    cover, projected = Shelves(sales.iloc[items], start), Shelves(sales.iloc[items], start)
    for week in range(start, start + WEEKS):
        forecast = organisers_forecast(seen, week, 4)[items]
        lacking = forecast.sum(axis=1) - cover.on_hand - cover.on_order.sum(axis=0)
        cover.play(week, np.maximum(np.round(lacking), 0))
        left = projected.on_hand
        for ahead in range(LEAD_TIME):
            left = np.maximum(left + projected.on_order[ahead] - forecast[:, ahead], 0)
        wanted = forecast[:, LEAD_TIME] + 0.967 * np.sqrt(forecast[:, LEAD_TIME])
        projected.play(week, np.maximum(np.round(wanted - left), 0))
    return cover.cost, projected.cost


def rows_of(seen: pd.Series, first: int, end: int) -> list[Json]:
    values = seen.iloc[first:end].items()
    return [{"at": at, "sales": None if np.isnan(value) else value} for at, value in values]


def each_alone(sales: pd.DataFrame, seen: pd.DataFrame, start: int) -> float:
    shelves = Shelves(sales, start)
    with running_service() as service:
        paths = [f"/v1/problems/{item}" for item in sales.index]
        for path in paths:
            service.call("PUT", path, SPEC)
        for week in range(start, start + WEEKS):
            for index, path in enumerate(paths):
                rows = rows_of(seen.iloc[index], week - 1 if week > start else 0, week)
                state = {
                    "on_hand": shelves.on_hand[index],
                    "on_order": list(shelves.on_order[:, index]),
                }
                service.call("POST", f"{path}/observations", {"observations": rows, "state": state})
            answers = [service.call("GET", f"{path}/decision?wait=100") for path in paths]
            shelves.play(week, np.array([own["decision"]["order_quantity"] for own in answers]))
    return shelves.cost


def as_catalog(
    sales: pd.DataFrame, seen: pd.DataFrame, start: int, groups: "pd.Series | None"
) -> float:
    shelves, path = Shelves(sales, start), "/v1/catalogs/vn2"
    with running_service() as service:
        service.call("PUT", path, SPEC)
        for week in range(start, start + WEEKS):
            rows = (
                seen.iloc[:, week - 1 if week > start else 0 : week]
                .stack(future_stack=True)
                .rename("sales")
            )
            service.upload("POST", f"{path}/observations", rows.to_csv().encode())
            stock = {
                "on_hand": shelves.on_hand,
                "on_order_1": shelves.on_order[0],
                "on_order_2": shelves.on_order[1],
            }
            items = pd.DataFrame(stock, sales.index).assign(group=groups)
            service.upload("PATCH", f"{path}/items", items.to_csv().encode())
            answers = service.order_list(path)["decisions"]
            orders = {own["item"]: own["decision"]["order_quantity"] for own in answers}
            shelves.play(week, np.array([orders[item] for item in sales.index]))
    return shelves.cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take one item in so many")
    parser.add_argument("--back", type=int, default=0, help="end so many weeks earlier")
    parser.add_argument("--group", help="a column of the item table, such as department")
    parser.add_argument("ways", nargs="*", default=["alone", "catalog"])
    options = parser.parse_args()
    table = pd.read_csv(Path(os.environ["REGIMEN_PANELS"], "vn2_weekly.csv"))
    sales = table.pivot(index="item", columns="date", values="sales")
    seen = sales.where(table.pivot(index="item", columns="date", values="in_stock") > 0)
    items, start = slice(None, None, options.every), sales.shape[1] - WEEKS - options.back
    benchmark, projected = rules(sales, seen, items, start)
    print(f"the organisers' rule costs {benchmark:.0f}; of that:")
    print(f"their forecast, with projected stock: {projected / benchmark:.3f}")
    sales, seen = sales.iloc[items], seen.iloc[items]
    if "alone" in options.ways:
        print(f"Regimen, each item alone: {each_alone(sales, seen, start) / benchmark:.3f}")
    if "catalog" in options.ways:
        terms = pd.read_csv(Path(os.environ["REGIMEN_PANELS"], "vn2_items.csv"), index_col="item")
        groups = terms[options.group] if options.group else None
        print(f"Regimen, as a catalog: {as_catalog(sales, seen, start, groups) / benchmark:.3f}")


if __name__ == "__main__":
    main()
