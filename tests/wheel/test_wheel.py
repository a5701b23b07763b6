"""The README's two jobs as printed, in a new environment that has nothing but the wheel."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
README = (ROOT / "README.md").read_text()


@pytest.fixture(scope="module")
def outside(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outside")
    build = [ROOT / "clients/python/build_wheel.py", "--binary", os.environ["REGIMEN_BINARY"]]
    subprocess.run([sys.executable, *build, "--out", folder], check=True)
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    subprocess.run([folder / "venv/bin/pip", "install", *folder.glob("*.whl")], check=True)
    shutil.copytree(ROOT / "examples", folder / "examples")
    return folder


def printed(folder, command, path):
    return subprocess.check_output(command, cwd=folder, env={"PATH": str(path)}, text=True)


def test_the_wheel_names_its_platform_and_carries_the_command(outside):
    (wheel,) = outside.glob("*.whl")
    assert not wheel.stem.endswith("-any")
    assert any(name.endswith("/scripts/regimen") for name in zipfile.ZipFile(wheel).namelist())


def test_a_shops_file_gives_an_order_list_and_a_backtest(outside):
    commands = [line.split() for line in re.findall("^regimen .*", README, re.MULTILINE)]
    orders, backtest = (printed(outside, command, outside / "venv/bin") for command in commands)
    assert re.search(r"^Water +\d+ ", orders, re.MULTILINE)
    assert re.search(r"Order \d+ of \d+ items", orders)
    assert "min-max" in backtest


def test_a_simulator_gives_a_staffing_with_nothing_on_the_path(outside):
    (script,) = re.findall("```python\n(.*?)```", README, re.DOTALL)
    answer = printed(outside, [outside / "venv/bin/python", "-c", script], "")
    # The data end in a rush of 140 patients, and a nurse sees 20.
    assert 7 <= int(re.match(r"nurses +(\d+)", answer)[1]) <= 9
    assert "stale" not in answer
    assert "bound" not in answer
