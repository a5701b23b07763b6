import numpy as np
import pandas as pd
import pytest

import regimen

SPEC = {
    "input": {"series": ["sales"]},
    "simulator": {"kind": "replenishment", "holding_cost": 0.1, "shortage_cost": 2, "lead_time": 1},
}
MEANS = {"007": 5, "NA": 20, 'a/b, "c"': 40}
DAYS = pd.date_range("2024-01-01", periods=30)
WIDE = pd.DataFrame(
    np.random.default_rng(1).poisson(list(MEANS.values()), (30, 3)).T, list(MEANS), DAYS
)
LONG = WIDE.rename_axis(index="item", columns="date").stack().rename("sales").reset_index()


@pytest.fixture
def catalog(client):
    return client.create_catalog("shop", SPEC)


def test_every_shape_of_one_history_gives_the_same_rows(catalog, tmp_path):
    assert catalog.append(LONG)["accepted"] == 90
    LONG.to_parquet(tmp_path / "snappy.parquet")
    narrow = LONG.astype({"sales": "float32", "item": "category", "date": "datetime64[ns]"})
    narrow.to_parquet(tmp_path / "zstd.parquet", compression="zstd")
    shapes = [WIDE, LONG.set_index(["date", "item"]), *tmp_path.glob("*.parquet")]
    for shape in [*shapes, LONG.rename(columns={"date": "at"}).to_dict("records")]:
        answer = catalog.append(shape)
        assert (answer["accepted"], answer["skipped"], answer["items"]) == (0, 90, 3)
    assert [row["sales"] for row in catalog.item("NA").observations()] == list(WIDE.loc["NA"])


def test_frames_in_give_a_frame_of_orders_out(catalog):
    catalog.append(LONG)
    stock = {"on_hand": [100, 0, 0], "on_order": [[], [20], np.array([40])], "unit_price": 2.5}
    catalog.set_items(pd.DataFrame(stock | {"pack_size": [None, 12, None]}, list(MEANS)))
    assert catalog.items().loc["NA", "on_order"] == [20]

    orders = catalog.orders(wait=60)
    assert list(orders.index) == list(MEANS) and not orders.attrs["stale"]
    assert orders.order_quantity["007"] == 0 and orders.order_quantity["NA"] in (24, 36)
    assert orders.attrs["totals"]["value"] == 2.5 * orders.order_quantity.sum()
    item = catalog.item('a/b, "c"')
    assert item.decision(wait=60)["decision"]["order_quantity"] == orders.order_quantity.iloc[2]
    assert item.forecast()["steps"][0]["sales"]["mean"] == pytest.approx(40, rel=0.15)

    catalog.update(limit={"budget": 100})
    assert 80 <= catalog.orders(wait=60).value.sum() <= 100


def test_a_bad_row_is_refused_by_its_item(catalog):
    with pytest.raises(regimen.ApiError) as refusal:
        catalog.append(LONG.assign(sales=LONG.sales.where(LONG.index != 31, "many")))
    assert refusal.value.errors[0]["item"] == "NA"
    with pytest.raises(regimen.NoDecision):
        catalog.orders()
