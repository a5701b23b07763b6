"""HTTP, and the rule for when a request is sent again."""

import http.client
import json
import math
import random
import ssl
import sys
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from regimen._errors import ApiError, OutcomeUnknown, RegimenError, Unreachable

CONFLICT, TOO_MANY_REQUESTS = 409, 429
PASSING_FAULTS = (502, 503, 504)
FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0
# A stream with nothing to say sends a comment this often.
KEEP_ALIVE = 15.0


@dataclass(frozen=True)
class Body:
    content: bytes
    content_type: str


def json_body(value: object) -> Body:
    return Body(json.dumps(value, allow_nan=False, default=plain).encode(), "application/json")


def is_missing(value: object) -> bool:
    if isinstance(value, float | np.floating | Decimal):
        return math.isnan(value)
    if isinstance(value, np.datetime64):
        return bool(np.isnat(value))
    pandas = sys.modules.get("pandas")
    return value is None or (pandas is not None and (value is pandas.NA or value is pandas.NaT))


def plain(value: object) -> object:
    """What JSON has for a value of another type."""
    if is_missing(value):
        return None
    if isinstance(value, Decimal | Fraction):
        return float(value)
    # A pandas period is dated by its start.
    value = getattr(value, "start_time", value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{value!r} cannot be sent as JSON")


class Transport:
    """Opens a connection for each request.

    That makes it safe in threads, and a request that never left can be told from one whose answer
    was lost, which a kept connection that the server has closed would blur.
    """

    def __init__(self, url: str, token: str | None, timeout: float, retry_seconds: float) -> None:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise ValueError(f"{url!r} is not a URL such as http://127.0.0.1:8080")
        self._address = parts.netloc
        self._prefix = parts.path.rstrip("/")
        self._tls = ssl.create_default_context() if parts.scheme == "https" else None
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._timeout = timeout
        self.retry_seconds = retry_seconds

    def request(
        self,
        method: str,
        path: str,
        body: Body | None = None,
        *,
        keyed: bool = False,
        repeatable: bool = True,
        wait: float = 0,
        retry: bool = True,
    ) -> Any:
        """The JSON answer. `wait` is how long the service may hold the request on purpose.

        A `keyed` request has one Idempotency-Key for all its tries. If it is not `repeatable`
        under another key, and a try may have had an effect, giving up raises `OutcomeUnknown`.
        """
        headers = self._headers | ({"Idempotency-Key": str(uuid.uuid4())} if keyed else {})
        give_up_at, pause, may_have_acted = None, FIRST_PAUSE, False
        while True:
            try:
                return self._exchange(method, path, body, headers, wait)
            except RegimenError as error:
                if not (is_passing(error) or (keyed and _is_in_progress(error))):
                    raise
                failure = error
            may_have_acted |= not _surely_had_no_effect(failure)
            now = time.monotonic()
            give_up_at = give_up_at or now + self.retry_seconds
            asked = failure.retry_after if isinstance(failure, ApiError) else None
            # Jitter keeps a fleet of workers from returning all at once.
            delay = asked or pause * random.uniform(0.5, 1)
            if not retry or now + delay > give_up_at:
                if may_have_acted and not repeatable:
                    advice = "check whether it took effect before you repeat it"
                    raise OutcomeUnknown(f"{failure}; {advice}")
                raise Unreachable(str(failure)) if isinstance(failure, OutcomeUnknown) else failure
            time.sleep(delay)
            pause = min(2 * pause, LONGEST_PAUSE)

    def events(self, path: str) -> Iterator[tuple[str, Any]]:
        """The name and data of each server-sent event, until the stream ends or breaks."""
        with closing(self._connect()) as connection:
            try:
                connection.sock.settimeout(self._timeout + KEEP_ALIVE)
                connection.request("GET", self._prefix + path, headers=self._headers)
                response, fields = connection.getresponse(), {}
                if response.status >= 300:
                    _read(response, response.read())
                for line in response:
                    if line.strip():
                        name, _, value = line.partition(b":")
                        fields[name] = value.strip()
                    elif b"data" in fields:
                        yield fields.pop(b"event", b"").decode(), json.loads(fields.pop(b"data"))
            except (OSError, http.client.HTTPException) as error:
                raise Unreachable(f"the stream {path} broke off: {error!r}") from error

    def _exchange(
        self, method: str, path: str, body: Body | None, headers: dict[str, str], wait: float
    ) -> Any:
        payload = body.content if body else None
        if body:
            headers = headers | {"Content-Type": body.content_type}
        with closing(self._connect()) as connection:
            try:
                connection.sock.settimeout(self._timeout + wait)
                # A refusal may come before the body has been taken, and is then there to be read.
                with suppress(BrokenPipeError, ConnectionResetError):
                    connection.request(method, self._prefix + path, payload, headers)
                response = connection.getresponse()
                content = response.read()
            except (OSError, http.client.HTTPException) as error:
                raise OutcomeUnknown(f"no answer to {method} {path}: {error!r}") from error
        return _read(response, content)

    def _connect(self) -> http.client.HTTPConnection:
        connection = (
            http.client.HTTPSConnection(self._address, timeout=self._timeout, context=self._tls)
            if self._tls
            else http.client.HTTPConnection(self._address, timeout=self._timeout)
        )
        try:
            connection.connect()
        except ssl.SSLCertVerificationError as error:
            raise RegimenError(f"{self._address} is not trusted: {error}") from error
        except OSError as error:
            raise Unreachable(f"cannot connect to {self._address}: {error}") from error
        return connection


def is_passing(error: RegimenError) -> bool:
    """Whether the same request may well succeed later."""
    if isinstance(error, ApiError):
        return error.status == TOO_MANY_REQUESTS or error.status in PASSING_FAULTS
    return isinstance(error, Unreachable | OutcomeUnknown)


def _is_in_progress(error: RegimenError) -> bool:
    """Whether an earlier try holds the key. Unlike a conflict of rows, that says when to return."""
    return isinstance(error, ApiError) and error.status == CONFLICT and bool(error.retry_after)


def _surely_had_no_effect(error: RegimenError) -> bool:
    is_refused = isinstance(error, ApiError) and error.status == TOO_MANY_REQUESTS
    return is_refused or isinstance(error, Unreachable)


def _read(response: http.client.HTTPResponse, content: bytes) -> Any:
    succeeded = response.status < 300
    try:
        answer = json.loads(content) if content else {}
    except ValueError:
        answer = None
    if succeeded and isinstance(answer, dict):
        return answer
    if not (isinstance(answer, dict) and "detail" in answer):
        # A proxy's page, or another program on that port.
        text = content[:200].decode(errors="replace")
        answer = {"detail": f"{response.reason}, and not an answer of Regimen's: {text!r}"}
    retry_after = response.headers.get("Retry-After", "")
    raise ApiError(response.status, answer, float(retry_after) if retry_after.isdigit() else None)
