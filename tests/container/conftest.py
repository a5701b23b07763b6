import re
import secrets
import signal

import pytest

from commands import run
from stack import Stack
from stand_ins import make_builder, make_runtime

# A cancelled run unwinds as after Ctrl-C, and so cleans up too.
signal.signal(signal.SIGTERM, signal.default_int_handler)


@pytest.fixture(scope="session")
def built():
    """The real Dockerfile, built on stand-ins. All that the tests made is removed afterwards."""
    project = f"regimen-test-{secrets.token_hex(4)}"
    builder, runtime = f"{project}-builder", f"{project}-runtime"
    # Images inherit labels, so this one also marks the build's intermediate images.
    label = f"regimen.test={project}"
    stack = Stack(project)
    try:
        make_builder(builder, label)
        make_runtime(runtime, label)
        log = stack.build(BUILDER_IMAGE=builder, RUNTIME_IMAGE=runtime, CARGO_PROFILE="dev")
        compiled = re.findall(r"Compiling (\S+)", log)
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
