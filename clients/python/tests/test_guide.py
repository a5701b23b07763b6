"""docs/own-simulator.md, followed in a folder that holds nothing but the example."""

import ast
import re
import shutil
import subprocess
import sys

from harness import ROOT

EXAMPLE = ROOT / "examples/clinic"


def blocks(language):
    guide = (ROOT / "docs/own-simulator.md").read_text()
    return re.findall(f"```{language}\n(.*?)```", guide, re.DOTALL)


def test_the_guide_prints_the_example_as_it_is():
    assert (EXAMPLE / "clinic.py").read_text() in blocks("python")
    assert (EXAMPLE / "spec.json").read_text() in blocks("json")


def test_the_clinic_is_staffed_for_the_rush_and_then_for_the_calm(service, tmp_path):
    place = {"cwd": shutil.copytree(EXAMPLE, tmp_path / "clinic"), "env": service.environment}
    (script,) = (block for block in blocks("python") if "regimen.Client()" in block)
    with subprocess.Popen([sys.executable, "clinic.py"], **place) as worker:
        try:
            printed = subprocess.check_output([sys.executable, "-c", script], text=True, **place)
        finally:
            worker.terminate()
    assert worker.returncode == 0
    rush, calm = map(ast.literal_eval, printed.splitlines())
    assert all(isinstance(count, int) for count in [*rush.values(), *calm.values()])
    assert rush["nurses"] + 2 * rush["doctors"] <= 16
    # 140 patients of 20 minutes each are the whole day's work of 4.7 nurses, and 70 that of 2.3.
    assert rush["nurses"] >= 6
    assert calm["nurses"] < rush["nurses"]
