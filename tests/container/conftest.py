import re
import secrets
import signal
import tempfile
from pathlib import Path

import pytest

from commands import ROOT, run
from stack import Stack
from stand_ins import make_builder, make_python, make_runtime

# A cancelled run unwinds as after Ctrl-C, and so cleans up too.
signal.signal(signal.SIGTERM, signal.default_int_handler)


@pytest.fixture(scope="session")
def built():
    """The real Dockerfiles, built on stand-ins. All that the tests made is removed afterwards."""
    project = f"regimen-test-{secrets.token_hex(4)}"
    builder, runtime, python = (f"{project}-{base}" for base in ("builder", "runtime", "python"))
    # Images inherit labels, so this one also marks the build's intermediate images.
    label = f"regimen.test={project}"
    stack = Stack(project)
    try:
        make_builder(builder, label)
        make_runtime(runtime, label)
        # Not in /tmp, over which Compose mounts an empty folder.
        with tempfile.TemporaryDirectory(dir=ROOT / "target") as folder:
            # The worker's user must be able to enter it.
            Path(folder).chmod(0o755)
            make_python(python, label, Path(folder))
        stack.build("worker", PYTHON_IMAGE=python)
        log = stack.build(
            "regimen", BUILDER_IMAGE=builder, RUNTIME_IMAGE=runtime, CARGO_PROFILE="dev"
        )
        # Docker colours each piece of output as it arrives, also within a line.
        compiled = re.findall(r"Compiling (\S+)", re.sub(r"\x1b\[\d+m", "", log))
        assert compiled == ["regimen"], f"the stand-in's dependencies were not reused:\n{log}"
        yield stack
    finally:
        try:
            stack.compose("down", "--volumes", "--remove-orphans")
        finally:
            run("docker", "image", "prune", "--all", "--force", "--filter", f"label={label}")


@pytest.fixture
def stack(built):
    built.up()
    return built


@pytest.fixture
def new_stack(built):
    """With empty volumes, and not yet started."""
    built.compose("down", "--volumes", "--timeout=0")
    yield built
    built.compose("down", "--volumes", "--timeout=0")
