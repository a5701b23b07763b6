"""A catalog of many items, which takes and returns data frames."""

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, cast
from urllib.parse import quote, urlencode

from regimen import _frames
from regimen._answers import Json
from regimen._errors import RegimenError
from regimen._resource import Resource, Subject, file_body, pages, table_options
from regimen._rows import records
from regimen._tables import Readable, frame
from regimen._transport import Body, Transport, json_body, plain

if TYPE_CHECKING:
    import pandas

Table: TypeAlias = "Iterable[Mapping[str, Any]] | pandas.DataFrame | str | os.PathLike[str]"

LARGEST_PAGE = 10_000
# A list is read again if a newer one replaces it between two of its pages.
TRIES = 5


class Item(Subject):
    """One item of a catalog, from `Catalog.item`."""

    def __init__(self, transport: Transport, catalog: str, name: str) -> None:
        super().__init__(transport, name, f"{catalog}/items/{quote(name, safe='')}")
        self._owner = catalog


class Catalog(Resource):
    """Many items under one spec, from `Client.create_catalog` or `Client.catalog`.

    A table is a frame, a list of rows, or the path of a file. `column` maps a field, such as "item"
    or "at", to its column, and other options for tables, such as `sum_by="day"`, are passed on.
    """

    def append(
        self,
        rows: Table,
        *,
        dry_run: bool = False,
        column: Mapping[str, str] | None = None,
        filter: Mapping[str, object] | None = None,
        **options: str,
    ) -> Json:
        """Stores all of the rows or none. A frame is long, or has its dates as columns."""
        body, query = self._encode(rows, column or {})
        query += table_options(dry_run, column, filter, options)
        return self._post(f"{self._path}/observations?{urlencode(query)}", body, repeatable=dry_run)

    def set_coming(self, rows: Table, *, column: Mapping[str, str] | None = None) -> Json:
        """Sends the predictors of coming periods, as rows without the series."""
        body, query = self._encode(rows, column or {})
        path = f"{self._path}/coming?{urlencode(query + table_options(False, column, None, {}))}"
        return cast(Json, self._transport.request("PUT", path, body))

    def set_items(self, items: Table, *, column: Mapping[str, str] | None = None) -> Json:
        """Changes items' `group`, `unit_price`, settings and stock: all or none."""
        body, query = self._encode(items, column or {}, is_dated=False)
        path = f"{self._path}/items?{urlencode(query + table_options(False, column, None, {}))}"
        return cast(Json, self._transport.request("PATCH", path, body))

    def update(self, **changes: Any) -> Json:
        """Takes `paused`, `limit` (as in `{"budget": 5000}`, or None to lift it) and `budget`."""
        return cast(Json, self._transport.request("PATCH", self._path, json_body(changes)))

    def item(self, name: object) -> Item:
        """A handle on one item. This makes no request."""
        return Item(self._transport, self._path, str(name))

    def items(self) -> "pandas.DataFrame":
        """The item table, indexed by item."""
        return _by_item(frame(pages(self._transport, self._path, "items")))

    def order_list(self, wait: float = 0) -> Json:
        """All `decisions`, with the list's `totals` and `warnings`, and whether it is `stale`.

        It waits as `Problem.decision` does.
        """
        size = f"&limit={LARGEST_PAGE}"
        for _ in range(TRIES):
            whole = page = self._await("decisions", wait, size)
            while page["next_cursor"] is not None and page["stage"] == whole["stage"]:
                query = urlencode({"cursor": page["next_cursor"]})
                page = self._transport.request("GET", f"{self._path}/decisions?{query}{size}")
                whole["decisions"] += page["decisions"]
            if page["stage"] == whole["stage"]:
                del whole["next_cursor"]
                return Readable(whole)
        raise RegimenError("the order list kept changing while it was read; pause the catalog")

    def orders(self, wait: float = 0) -> "pandas.DataFrame":
        """The same as a frame, indexed by item, with the rest in its `attrs`."""
        whole = self.order_list(wait)
        table = _by_item(frame(whole))
        table.attrs.update({name: own for name, own in whole.items() if name != "decisions"})
        return table

    def _encode(
        self, table: Table, column: Mapping[str, str], is_dated: bool = True
    ) -> tuple[Body, list[tuple[str, str]]]:
        """The body, and the options that say how it is written."""
        if isinstance(table, str | os.PathLike):
            return file_body(table), []
        if not _frames.is_pandas(table):
            rows = records(table, self._model) if is_dated else list(table)
            return json_body(rows), []
        given: Any = table
        item = column.get("item", "item")
        if any(given.index.names):
            given = given.reset_index()
        elif item not in given.columns and given.index.inferred_type == "string":
            given = given.rename_axis(item).reset_index()
        text = io.StringIO()
        columns = ([label, *_cells(given.iloc[:, place])] for place, label in enumerate(given))
        header, *lines = zip(*columns, strict=True)
        csv.writer(text).writerows([[_frames.cell(label) for label in header], *lines])
        options = [("decimal", "point"), ("delimiter", "comma"), ("encoding", "utf-8")]
        return Body(text.getvalue().encode(), "text/csv"), options


def _cells(column: Any) -> Sequence[object]:
    """A list, such as `on_order`, is written as JSON."""
    if column.dtype != object:
        return _frames.cells(column)
    is_list = [not isinstance(value, str) and isinstance(value, Iterable) for value in column]
    return [
        json.dumps(list(value), default=plain) if listed else _frames.cell(value)
        for value, listed in zip(column, is_list, strict=True)
    ]


def _by_item(table: "pandas.DataFrame") -> "pandas.DataFrame":
    return (table.assign(item=[]) if table.empty else table).set_index("item")
