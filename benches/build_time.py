"""The processor time of cold builds: of this checkout's last commit, and of any other commits."""

import argparse
import os
import resource
import subprocess
import tempfile
from pathlib import Path

COMMANDS = ("build --release", "test")


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(commit: str, command: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            ["git", "clone", "--quiet", Path(__file__).parent.parent, folder], check=True
        )
        subprocess.run(["git", "checkout", "--quiet", commit], cwd=folder, check=True)
        subprocess.run(["cargo", "fetch", "--locked"], cwd=folder, check=True)
        environment = {**os.environ, "CARGO_TARGET_DIR": f"{folder}/target"}
        before = cpu_seconds()
        arguments = ["cargo", *command.split(), "--locked"]
        subprocess.run(arguments, cwd=folder, env=environment, check=True, capture_output=True)
        return cpu_seconds() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commits", nargs="*")
    for commit in ["HEAD", *parser.parse_args().commits]:
        for command in COMMANDS:
            print(f"{commit}: cargo {command}: {measure(commit, command):.0f} s", flush=True)


if __name__ == "__main__":
    main()
