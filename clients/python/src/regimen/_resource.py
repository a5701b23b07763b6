"""What problems, catalogs and items have in common."""

import os
import time
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any, cast
from urllib.parse import urlencode

from regimen._answers import Decision, Json
from regimen._errors import ApiError, NoDecision
from regimen._rows import Rows, records
from regimen._tables import Readable
from regimen._transport import Body, Transport, json_body

PAGE = 1000
# Proxies commonly cut a request that is silent for a minute.
LONGEST_POLL = 30.0
POLL_PAUSE = 0.2
# Waiting alone does not end these.
STUCK_STATES = ("collecting", "paused", "failed")


class Resource:
    def __init__(self, transport: Transport, name: str, path: str) -> None:
        self.name = name
        self._transport = transport
        self._path = path
        # The path of what has its status and its revision.
        self._owner = path

    def info(self) -> Json:
        """The `spec` with its defaults, the `status`, and the count of `observations`."""
        return cast(Json, self._transport.request("GET", self._path))

    def delete(self) -> None:
        """Removes it with its rows and history, if it exists."""
        try:
            self._transport.request("DELETE", self._path)
        except ApiError as error:
            if error.status != 404:
                raise

    def _post(self, path: str, body: Body, *, repeatable: bool) -> Json:
        answer = self._transport.request("POST", path, body, repeatable=repeatable, keyed=True)
        return cast(Json, answer)

    def _model(self) -> Json:
        return cast(Json, self.info()["spec"]["input"])

    def _await(self, part: str, wait: float, query: str = "") -> Json:
        """A decision or an order list, after up to `wait` seconds for one on all that is stored."""
        deadline = time.monotonic() + wait
        stored = self._transport.request("GET", self._owner)["revision"] if wait > 0 else 0
        while True:
            held = min(max(deadline - time.monotonic(), 0), LONGEST_POLL)
            latest = self._poll(f"{self._path}/{part}?wait={held:.3f}{query}", held)
            if not isinstance(latest, NoDecision) and latest["revision"] >= stored:
                return latest
            if time.monotonic() >= deadline or self._is_stuck(latest):
                if isinstance(latest, NoDecision):
                    raise latest
                return latest
            time.sleep(POLL_PAUSE)

    def _is_stuck(self, latest: Json | NoDecision) -> bool:
        state = self._transport.request("GET", self._owner)["status"]["state"]
        is_undecided = isinstance(latest, NoDecision) and "was not decided" in latest.detail
        return state in STUCK_STATES or (is_undecided and state == "ready")

    def _poll(self, path: str, wait: float) -> Json | NoDecision:
        try:
            return cast(Json, self._transport.request("GET", path, wait=wait))
        except ApiError as error:
            if error.status != 409:
                raise
            return NoDecision(error.status, error.document, error.retry_after)


class Subject(Resource):
    """A problem, or one item of a catalog."""

    def coming(self) -> list[Json]:
        return list(self._transport.request("GET", f"{self._path}/coming")["coming"])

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
        return pages(self._transport, self._path, "corrections")

    def state(self) -> Json | None:
        """The `state` as last reported, with the count of `observations` then; or None."""
        try:
            return cast(Json, self._transport.request("GET", f"{self._path}/state"))
        except ApiError as error:
            if error.status != 404:
                raise
        # This raises if it is itself missing.
        self.info()
        return None

    def set_state(self, state: Mapping[str, Any] | None) -> None:
        """Reports where the system stands now, such as its stock. None withdraws the state."""
        if state is None:
            self._transport.request("DELETE", f"{self._path}/state")
        else:
            self._transport.request("PUT", f"{self._path}/state", json_body(state))

    def decision(self, wait: float = 0) -> Decision:
        """The recommendation, after up to `wait` seconds for one on the rows and state of now.

        If none comes, returns the latest one, marked `stale`, or raises `NoDecision`.
        """
        return cast(Decision, Readable(self._await("decision", wait)))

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
        return Readable(self._transport.request("GET", f"{self._path}/forecast?{query}"))

    def observations(self) -> Iterator[Json]:
        return pages(self._transport, self._path, "observations")

    def decisions(self) -> Iterator[Decision]:
        return pages(self._transport, self._path, "decisions")


def file_body(path: str | os.PathLike[str]) -> Body:
    return Body(Path(path).read_bytes(), "application/octet-stream")


def table_options(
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


def pages(transport: Transport, parent: str, plural: str) -> Iterator[Any]:
    query: Json = {"limit": PAGE}
    while True:
        page = transport.request("GET", f"{parent}/{plural}?{urlencode(query)}")
        yield from page[plural.replace("-", "_")]
        if page["next_cursor"] is None:
            return
        query["cursor"] = page["next_cursor"]
