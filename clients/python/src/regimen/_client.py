"""The routes of the service as methods."""

import os
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any, cast
from urllib.parse import quote, urlencode

from regimen import _frames, _stream
from regimen._answers import Appended, Decision, Json
from regimen._catalog import Catalog
from regimen._errors import ApiError
from regimen._resource import Subject, file_body, pages, table_options
from regimen._rows import Rows, records
from regimen._transport import Transport, json_body


class Client:
    """A Regimen service. One client may be shared between threads.

    `url` and `token` default to REGIMEN_URL and REGIMEN_TOKEN, or else the content of the file
    that REGIMEN_TOKEN_FILE names. `timeout` bounds each silence of the service, and a call that
    fails for a passing reason is tried again for `retry_seconds`.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        timeout: float = 60,
        retry_seconds: float = 15,
    ) -> None:
        self.url = url or os.environ.get("REGIMEN_URL") or "http://127.0.0.1:8080"
        token = token or os.environ.get("REGIMEN_TOKEN")
        if not token and (path := os.environ.get("REGIMEN_TOKEN_FILE")):
            token = Path(path).read_text().strip()
        self._transport = Transport(self.url, token, timeout, retry_seconds)

    def create(self, name: str, spec: Mapping[str, Any]) -> "Problem":
        """Creates the problem, or finds it if it exists with the same spec."""
        self._transport.request("PUT", _path(name), json_body(spec))
        return self.problem(name)

    def problem(self, name: str) -> "Problem":
        """A handle on an existing problem. This makes no request."""
        return Problem(self._transport, name)

    def problems(self) -> Iterator[Json]:
        return pages(self._transport, "/v1", "problems")

    def create_catalog(self, name: str, spec: Mapping[str, Any]) -> Catalog:
        """Creates a catalog, whose spec holds for every item, or finds it if it has the same."""
        self._transport.request("PUT", f"/v1/catalogs/{quote(name, safe='')}", json_body(spec))
        return self.catalog(name)

    def catalog(self, name: str) -> Catalog:
        """A handle on an existing catalog. This makes no request."""
        return Catalog(self._transport, name, f"/v1/catalogs/{quote(name, safe='')}")

    def catalogs(self) -> Iterator[Json]:
        return pages(self._transport, "/v1", "catalogs")


class Problem(Subject):
    """One problem of a service, from `Client.create` or `Client.problem`."""

    def __init__(self, transport: Transport, name: str) -> None:
        super().__init__(transport, name, _path(name))

    def update(
        self, *, paused: bool | None = None, budget: Mapping[str, Any] | None = None
    ) -> Json:
        """Pauses, resumes, or changes part of the budget."""
        fields = {"paused": paused, "budget": budget}
        change = {name: value for name, value in fields.items() if value is not None}
        return cast(Json, self._transport.request("PATCH", self._path, json_body(change)))

    def cancel(self) -> bool:
        """Ends the queued or running stage. Returns whether there was one."""
        try:
            self._transport.request("DELETE", f"{self._path}/stage")
        except ApiError as error:
            if error.status != 409:
                raise
            return False
        return True

    def append(
        self,
        rows: Rows,
        *,
        state: Mapping[str, Any] | None = None,
        coming: "Rows | None" = None,
        at: str | bool = True,
    ) -> Appended:
        """Stores all of the rows or none.

        Takes a row, a list of rows, a dict of columns, a pandas frame or series, or a list of
        numbers if the problem has one series. None, NaN and pandas' NA are missing values.

        `at` names the column or index level that dates a frame, where that is in doubt. False
        sends it without dates.

        If the answer is lost, the rows are sent again under the same key. If none has come after
        `retry_seconds`, rows without dates raise `OutcomeUnknown`; dated ones are safe to repeat.

        `state` is the state after the last row, and `coming` the predictors of the periods after
        it. They are stored together with the rows, or just after them if any come from pandas.
        """
        path = f"{self._path}/observations"
        if coming is not None and (_frames.is_pandas(rows) or _frames.is_pandas(coming)):
            appended = self.append(rows, state=state, at=at)
            appended["coming"] = self.set_coming(coming, at=at)["coming"]
            return appended
        if not _frames.is_pandas(rows):
            flat = records(rows, self._model)
            beside = {
                "state": state,
                "coming": None if coming is None else records(coming, self._model),
            }
            beside = {name: value for name, value in beside.items() if value is not None}
            body = json_body({"observations": flat, **beside} if beside else flat)
            dated = all(row.get("at") is not None for row in flat)
            return cast(Appended, self._post(path, body, repeatable=dated))
        model = self._model()
        table = _frames.table(rows, model["series"], at, model.get("predictors", ()))
        path += f"?{urlencode(table.options())}"
        answer = self._post(path, table.body(), repeatable=table.is_dated())
        answer["ignored_columns"] += table.withheld
        if state is not None:
            self.set_state(state)
        return cast(Appended, answer)

    def set_coming(self, rows: Rows, *, at: str | bool = True) -> Json:
        """Sends the predictors of coming periods, as rows without the series. `[]` withdraws all."""
        path = f"{self._path}/coming"
        if not _frames.is_pandas(rows):
            body = json_body(records(rows, self._model))
        else:
            table = _frames.table(rows, self._model().get("predictors", ()), at)
            path, body = f"{path}?{urlencode(table.options())}", table.body()
        return cast(Json, self._transport.request("PUT", path, body))

    def upload(
        self,
        path: str | os.PathLike[str],
        *,
        dry_run: bool = False,
        column: Mapping[str, str] | None = None,
        filter: Mapping[str, object] | None = None,
        **options: str,
    ) -> Appended:
        """Sends a table or JSON Lines file as it was saved. `read` says how it was read.

        `column` maps a series, or "at", to its header. `filter` maps a header to the value that a
        row must have. Other options, such as `sum_by="day"`, are passed on.

        If no answer comes in spite of retries, it raises `OutcomeUnknown`; a file with dates is
        safe to send again.
        """
        query = urlencode(table_options(dry_run, column, filter, options))
        answer = self._post(
            f"{self._path}/observations?{query}", file_body(path), repeatable=dry_run
        )
        return cast(Appended, answer)

    def append_events(
        self,
        events: "Rows | str | os.PathLike[str]",
        *,
        since: date | str | None = None,
        dry_run: bool = False,
        column: Mapping[str, str] | None = None,
        filter: Mapping[str, object] | None = None,
        **options: object,
    ) -> Json:
        """Sends a bike rack's log: events as dicts, a frame, or the path of a file.

        `since` is the route's `from`. Other options, such as `until`, are passed on.
        """
        query = table_options(dry_run, column, filter, {"from": since, **options})
        if isinstance(events, str | os.PathLike):
            body = file_body(events)
        elif _frames.is_pandas(events):
            table = _frames.table(events, [], (column or {}).get("at", True))
            body, query = table.body(), table.options() + query
        else:
            body = json_body(records(events, lambda: {"series": ["event"]}))
        return self._post(f"{self._path}/events?{urlencode(query)}", body, repeatable=True)

    def mark_days(self, days: Mapping[str, str | None] | Mapping[date, str | None]) -> None:
        """Labels days, past or coming, as in `{"2025-12-25": "closed"}`. None unmarks a day."""
        changes = {str(day): label for day, label in days.items()}
        self._transport.request("PATCH", f"{self._path}/special-days", json_body(changes))

    def special_days(self) -> dict[str, str]:
        """Each marked day's label, by its ISO date."""
        days = pages(self._transport, self._path, "special-days")
        return {day["date"]: day["label"] for day in days}

    def follow(self, after: int | None = None, wait: float | None = None) -> Iterator[Decision]:
        """Each decision as it is made, from the latest, or from the one after the stage `after`.

        None is missed or repeated if the connection breaks. It ends after `wait` seconds, if that
        is given, or when the problem is deleted.
        """
        return _stream.follow(self._transport, f"{self._path}/decisions/stream", after, wait)

    def simulations(self) -> Iterator[Json]:
        return pages(self._transport, self._path, "simulations")


def _path(name: str) -> str:
    return f"/v1/problems/{quote(name, safe='')}"
