"""The routes of the service as methods."""

import os
import time
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any, cast
from urllib.parse import quote, urlencode

from regimen import _frames, _stream
from regimen._answers import Appended, Decision, Json
from regimen._errors import ApiError, NoDecision
from regimen._rows import Rows, records
from regimen._transport import Body, Transport, json_body

PAGE = 1000
# Proxies commonly cut a request that is silent for a minute.
LONGEST_POLL = 30.0
POLL_PAUSE = 0.2
# Waiting alone does not end these.
STUCK_STATES = ("collecting", "paused", "failed")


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
        return _pages(self._transport, "/v1", "problems")


class Problem:
    """One problem of a service, from `Client.create` or `Client.problem`."""

    def __init__(self, transport: Transport, name: str) -> None:
        self.name = name
        self._transport = transport
        self._path = _path(name)

    def info(self) -> Json:
        """The `spec` with its defaults, the `status`, and the count of `observations`."""
        return cast(Json, self._transport.request("GET", self._path))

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

    def delete(self) -> None:
        """Removes the problem with its rows and history, if it exists."""
        try:
            self._transport.request("DELETE", self._path)
        except ApiError as error:
            if error.status != 404:
                raise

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

    def coming(self) -> list[Json]:
        return list(self._transport.request("GET", f"{self._path}/coming")["coming"])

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
        query = urlencode(_table_options(dry_run, column, filter, options))
        answer = self._post(f"{self._path}/observations?{query}", _file(path), repeatable=dry_run)
        return cast(Appended, answer)

    def correct(
        self,
        rows: Rows = (),
        *,
        insert: Rows = (),
        retract: Iterable[date | str | int] = (),
        reason: str | None = None,
    ) -> Json:
        """Gives stored `rows` new values, inserts late ones and retracts others: all or none.

        A row is named by its `at`, or else by `row`, its number from 1. `retract` lists dates or
        such numbers.
        """
        changes = {
            "correct": records(rows, self._model),
            "insert": records(insert, self._model),
            "retract": [{"row" if isinstance(key, Integral) else "at": key} for key in retract],
        }
        dated = all("at" in entry for entries in changes.values() for entry in entries)
        body = json_body({**changes, "reason": reason})
        return self._post(f"{self._path}/corrections", body, repeatable=dated)

    def corrections(self) -> Iterator[Json]:
        return _pages(self._transport, self._path, "corrections")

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
        query = _table_options(dry_run, column, filter, {"from": since, **options})
        if isinstance(events, str | os.PathLike):
            body = _file(events)
        elif _frames.is_pandas(events):
            table = _frames.table(events, [], (column or {}).get("at", True))
            body, query = table.body(), table.options() + query
        else:
            body = json_body(records(events, lambda: {"series": ["event"]}))
        return self._post(f"{self._path}/events?{urlencode(query)}", body, repeatable=True)

    def state(self) -> Json | None:
        """The `state` as last reported, with the count of `observations` then; or None."""
        try:
            return cast(Json, self._transport.request("GET", f"{self._path}/state"))
        except ApiError as error:
            if error.status != 404:
                raise
        # This raises if it is the problem that is missing.
        self.info()
        return None

    def set_state(self, state: Mapping[str, Any] | None) -> None:
        """Reports where the system stands now, such as its stock. None withdraws the state."""
        if state is None:
            self._transport.request("DELETE", f"{self._path}/state")
        else:
            self._transport.request("PUT", f"{self._path}/state", json_body(state))

    def mark_days(self, days: Mapping[str, str | None] | Mapping[date, str | None]) -> None:
        """Labels days, past or coming, as in `{"2025-12-25": "closed"}`. None unmarks a day."""
        changes = {str(day): label for day, label in days.items()}
        self._transport.request("PATCH", f"{self._path}/special-days", json_body(changes))

    def special_days(self) -> dict[str, str]:
        """Each marked day's label, by its ISO date."""
        days = _pages(self._transport, self._path, "special-days")
        return {day["date"]: day["label"] for day in days}

    def decision(self, wait: float = 0) -> Decision:
        """The recommendation, after up to `wait` seconds for one on the rows and state of now.

        If none comes, returns the latest one, marked `stale`, or raises `NoDecision`.
        """
        deadline = time.monotonic() + wait
        stored = self.info()["revision"] if wait > 0 else 0
        while True:
            latest = self._poll(min(max(deadline - time.monotonic(), 0), LONGEST_POLL))
            if not isinstance(latest, NoDecision) and latest["revision"] >= stored:
                return latest
            if time.monotonic() >= deadline or self.info()["status"]["state"] in STUCK_STATES:
                if isinstance(latest, NoDecision):
                    raise latest
                return latest
            time.sleep(POLL_PAUSE)

    def follow(self, after: int | None = None, wait: float | None = None) -> Iterator[Decision]:
        """Each decision as it is made, from the latest, or from the one after the stage `after`.

        None is missed or repeated if the connection breaks. It ends after `wait` seconds, if that
        is given, or when the problem is deleted.
        """
        return _stream.follow(self._transport, f"{self._path}/decisions/stream", after, wait)

    def evaluate(self, decision: Mapping[str, Any]) -> Json:
        """What a decision of yours would cost, beside the recommended one."""
        body = json_body({"decision": decision})
        return cast(Json, self._transport.request("POST", f"{self._path}/evaluations", body))

    def model(self, rows: int | None = None) -> Json:
        """The input model as last fitted, with the regimes of the latest `rows` rows, or of all."""
        query = "" if rows is None else f"?{urlencode({'rows': rows})}"
        return cast(Json, self._transport.request("GET", f"{self._path}/model{query}"))

    def forecast(self, horizon: int = 1, quantiles: Iterable[float] = (0.1, 0.5, 0.9)) -> Json:
        """In `steps`, each series' mean and quantiles in each of the coming periods."""
        query = urlencode({"horizon": horizon, "quantiles": ",".join(map(str, quantiles))})
        return cast(Json, self._transport.request("GET", f"{self._path}/forecast?{query}"))

    def observations(self) -> Iterator[Json]:
        return _pages(self._transport, self._path, "observations")

    def decisions(self) -> Iterator[Decision]:
        return _pages(self._transport, self._path, "decisions")

    def simulations(self) -> Iterator[Json]:
        return _pages(self._transport, self._path, "simulations")

    def _poll(self, wait: float) -> Decision | NoDecision:
        try:
            path = f"{self._path}/decision?wait={wait:.3f}"
            return cast(Decision, self._transport.request("GET", path, wait=wait))
        except ApiError as error:
            if error.status != 409:
                raise
            return NoDecision(error.status, error.document, error.retry_after)

    def _post(self, path: str, body: Body, *, repeatable: bool) -> Json:
        answer = self._transport.request("POST", path, body, repeatable=repeatable, keyed=True)
        return cast(Json, answer)

    def _model(self) -> Json:
        return cast(Json, self.info()["spec"]["input"])


def _file(path: str | os.PathLike[str]) -> Body:
    return Body(Path(path).read_bytes(), "application/octet-stream")


def _table_options(
    dry_run: bool,
    column: Mapping[str, str] | None,
    filter: Mapping[str, object] | None,
    others: Mapping[str, object],
) -> list[tuple[str, str]]:
    query = [("dry_run", str(dry_run).lower())]
    query += [(name, str(value)) for name, value in others.items() if value is not None]
    for name, pairs in (("column", column), ("filter", filter)):
        query += [(name, f"{key}={value}") for key, value in (pairs or {}).items()]
    return query


def _path(name: str) -> str:
    return f"/v1/problems/{quote(name, safe='')}"


def _pages(transport: Transport, parent: str, plural: str) -> Iterator[Any]:
    query: Json = {"limit": PAGE}
    while True:
        page = transport.request("GET", f"{parent}/{plural}?{urlencode(query)}")
        yield from page[plural.replace("-", "_")]
        if page["next_cursor"] is None:
            return
        query["cursor"] = page["next_cursor"]
