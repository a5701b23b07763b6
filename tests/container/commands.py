"""Running programs from the root of the checkout."""

import subprocess
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
TIMEOUT_SECONDS = 1200


def run(*command: str, **options: Any) -> str:
    """The command's standard output. A failure shows all that it printed."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    done = subprocess.run(
        command, cwd=ROOT, text=True, timeout=TIMEOUT_SECONDS, check=False, **options
    )
    assert done.returncode == 0, f"{' '.join(command)} failed:\n{done.stdout}\n{done.stderr or ''}"
    return str(done.stdout).strip()
