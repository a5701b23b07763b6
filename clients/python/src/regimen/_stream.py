"""Follows a problem's decisions, across broken connections."""

import math
import time
from collections.abc import Iterator
from urllib.parse import urlencode

from regimen._answers import Decision, Json
from regimen._errors import RegimenError
from regimen._transport import Transport, is_passing

LONGEST_WAIT = 3600
RECONNECT_PAUSE = 0.5


def follow(
    transport: Transport, path: str, after: int | None, wait: float | None
) -> Iterator[Decision]:
    end, give_up_at = time.monotonic() + (math.inf if wait is None else wait), None
    while True:
        query: Json = {"wait": f"{min(max(end - time.monotonic(), 0), LONGEST_WAIT):.3f}"}
        query |= {} if after is None else {"after": after}
        try:
            for event, data in transport.events(f"{path}?{urlencode(query)}"):
                give_up_at = None
                if event == "deleted":
                    return
                if event == "decision":
                    after = data["stage"]
                    yield data
                # With no decision yet, the first one is next, even if more come during an outage.
                after = after or 0
        except RegimenError as error:
            give_up_at = give_up_at or time.monotonic() + transport.retry_seconds
            if not is_passing(error) or time.monotonic() > min(give_up_at, end):
                raise
        if time.monotonic() >= end:
            return
        time.sleep(RECONNECT_PAUSE)
