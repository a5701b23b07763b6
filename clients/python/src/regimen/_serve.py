"""A private service that lasts for a `with` block."""

import os
import re
import secrets
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

from regimen._client import Client
from regimen._errors import RegimenError

STOP_SECONDS = 30


@contextmanager
def serve(
    db: str | os.PathLike[str] | None = None,
    *,
    token: str | None = None,
    binary: str | os.PathLike[str] | None = None,
) -> Iterator[Client]:
    """Starts a service on a free port of this machine, and gives a client of it.

    Its data are gone afterwards, unless `db` names a file to keep them in. Give a `token` to sign
    in to the dashboard at `client.url`, or to start workers in other processes.
    """
    token = token or secrets.token_urlsafe()
    # Settings that are meant for another service must not reach this one.
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("REGIMEN_")}
    with TemporaryDirectory(prefix="regimen-") as folder, Path(folder, "log").open("wb") as log:
        options = ["--listen=127.0.0.1:0", f"--db={Path(db or Path(folder, 'regimen.db'))}"]
        # It ends with its input, and so with this process. An interrupted cell does not end it.
        process = subprocess.Popen(
            [binary or _find_binary(), "serve", "--stop-with-input", *options],
            env=inherited | {"REGIMEN_TOKEN": token},
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            yield Client(_address(process, Path(log.name)), token)
        finally:
            _stop(process)


def _find_binary() -> str:
    if given := os.environ.get("REGIMEN_BINARY"):
        return given
    with suppress(metadata.PackageNotFoundError):
        for file in metadata.files("regimen-client") or ():
            if file.name in ("regimen", "regimen.exe"):
                return str(file.locate())
    if found := shutil.which("regimen"):
        return found
    raise RegimenError(
        "the program `regimen` was not found: install the wheel that carries it, put it on the "
        "PATH, or name it in REGIMEN_BINARY"
    )


def _address(process: subprocess.Popen[bytes], log: Path) -> str:
    """There is no time limit, since an old database is first upgraded."""
    while True:
        has_ended = process.poll() is not None
        said = log.read_text("utf-8", "replace")
        if has_ended:
            raise RegimenError(f"the service did not start: {said.strip()}")
        if found := re.search(r"listening on (http://[\d.:]+)\s", said):
            return found[1]
        time.sleep(0.01)


def _stop(process: subprocess.Popen[bytes]) -> None:
    # A forked process may hold the input open, and Windows has no gentle signal.
    if os.name == "posix":
        process.terminate()
    try:
        process.communicate(timeout=STOP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
