"""Builds a wheel of the client that carries the service's binary, for systems like this one."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

CLIENT = Path(__file__).resolve().parent
ROOT = CLIENT.parents[1]


def release_binary() -> Path:
    build = ["cargo", "build", "--release", "--locked", "--message-format=json-render-diagnostics"]
    messages = map(json.loads, subprocess.check_output(build, cwd=ROOT).splitlines())
    return next(Path(own["executable"]) for own in messages if own.get("executable"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, help="one that is already built")
    parser.add_argument("--out", type=Path, default=ROOT / "target/wheels", help="a folder")
    options = parser.parse_args()
    binary = (options.binary or release_binary()).resolve(strict=True)
    hook = {"HATCH_BUILD_HOOK_ENABLE_CUSTOM": "1", "REGIMEN_BINARY": str(binary)}
    build = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", options.out, CLIENT]
    subprocess.run(build, env=os.environ | hook, check=True)


if __name__ == "__main__":
    main()
