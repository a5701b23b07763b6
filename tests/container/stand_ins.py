"""Stand-ins for the Dockerfile's base images, cut from the host's files so that nothing is pulled.

The builder holds the host's toolchain and compiled dependencies under the same paths and times.
Cargo therefore finds them fresh, and compiles only this crate.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from pathlib import Path

from commands import ROOT, run

SYSTEM_PATH = "/usr/local/bin:/usr/bin:/bin"
# What rustc asks the C compiler to link, and what the linker scripts among those name in turn.
LINKER_INPUTS = (
    "Scrt1.o crti.o crtn.o crtbeginS.o crtendS.o liblto_plugin.so libgcc.a libgcc_s.so "
    "libgcc_s.so.1 libc.so libc_nonshared.a libm.so libm.so.6 libmvec.so.1 libdl.a libpthread.a "
    "librt.a libutil.a"
)


def make_runtime(tag: str, label: str) -> None:
    """A shell, a few commands, and the shared libraries that any Debian image has."""
    libraries = linker_files("libgcc_s.so.1 libm.so.6")
    import_image(
        tag,
        label,
        [*programs("/bin/sh", "install", "cat", "rm"), *libraries],
        {"PATH": SYSTEM_PATH},
    )


def make_python(tag: str, label: str, folder: Path) -> None:
    """Python, with a pip that finds what the worker's image installs in a folder of wheels."""
    venv, wheels = folder / "venv", folder / "wheels"
    run(sys.executable, "-m", "venv", str(venv))
    download = ["download", "--quiet", f"--dest={wheels}", "hatchling", "numpy", "simpy"]
    run(sys.executable, "-m", "pip", *download)
    library = Path(sysconfig.get_path("stdlib"))
    linked = run("ldd", *map(str, (library / "lib-dynload").glob("*.so")))
    compatibility = "libstdc++.so.6 libgcc_s.so.1 libpthread.so.0 libdl.so.2 librt.so.1"
    files = [
        *programs("/bin/sh", str(venv / "bin/python")),
        *shared_libraries(linked),
        *linker_files(compatibility),
        *(part for part in library.iterdir() if part.name not in ("site-packages", "test")),
        folder,
    ]
    environment = {
        "PATH": f"{venv}/bin:{SYSTEM_PATH}",
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": str(wheels),
    }
    import_image(tag, label, files, environment)


def make_builder(tag: str, label: str) -> None:
    """Cargo, rustc, a linker, and this crate's dependencies compiled in the dev profile."""
    sysroot = Path(run("rustc", "--print", "sysroot"))
    cargo_home = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo"))
    metadata = json.loads(run("cargo", "metadata", "--no-deps", "--format-version=1"))
    target = Path(metadata["target_directory"])
    standard_library = Path(run("rustc", "--print", "target-libdir"))
    files = [
        *programs("/bin/sh", "cc"),
        *programs(*(run("cc", f"-print-prog-name={name}") for name in ("collect2", "lto-wrapper"))),
        *programs(str(sysroot / "bin/cargo"), str(sysroot / "bin/rustc")),
        *linker_files(LINKER_INPUTS),
        standard_library.parent,
        cargo_home / "registry/index",
        cargo_home / "registry/cache",
        target / "debug/.fingerprint",
        target / "debug/build",
        *compiled_dependencies(),
    ]
    environment = {
        "PATH": f"{sysroot}/bin:{SYSTEM_PATH}",
        "CARGO_HOME": str(cargo_home),
        "CARGO_TARGET_DIR": str(target),
        "CARGO_NET_OFFLINE": "true",
        "CARGO_INCREMENTAL": "0",
        # The image has no /tmp.
        "TMPDIR": str(target),
    }
    settings = [f"--directory={Path(__file__).parent / 'builder'}", ".cargo"]
    import_image(tag, label, files, environment, *settings)


def compiled_dependencies() -> Iterator[Path]:
    """Each dependency's sources and outputs. After `cargo test` this compiles nothing."""
    for line in run("cargo", "build", "--locked", "--message-format=json").splitlines():
        message = json.loads(line)
        if message["reason"] == "compiler-artifact":
            sources = Path(message["manifest_path"]).parent
            if sources != ROOT:
                yield sources
                yield from map(Path, message["filenames"])


def programs(*names: str) -> Iterator[Path]:
    """The programs and the shared libraries that they load."""
    for name in names:
        program = shutil.which(name, path=SYSTEM_PATH)
        assert program, f"{name} is not installed"
        yield Path(program)
        yield from shared_libraries(run("ldd", program))


def shared_libraries(listing: str) -> Iterator[Path]:
    """Those that `ldd` has listed."""
    return map(Path, re.findall(r"(/\S+) \(0x", listing))


def linker_files(names: str) -> list[Path]:
    return [Path(run("cc", f"-print-file-name={name}")) for name in names.split()]


def with_links(path: Path) -> Iterator[Path]:
    """Every symbolic link on the way to `path`, and the real file or folder at its end."""
    for step in [*path.parents, path]:
        if step.is_symlink():
            link = step.parent.resolve() / step.name
            yield link
            if step == path:
                yield from with_links(link.parent / link.readlink())
    yield path.resolve(strict=True)


def import_image(
    tag: str, label: str, files: Iterable[Path], environment: dict[str, str], *tar_arguments: str
) -> None:
    found = {real for file in files for real in with_links(file)}
    # tar takes folders whole, and a file that it meets twice becomes a link to itself.
    names = sorted(str(file)[1:] for file in found if found.isdisjoint(file.parents))
    changes = [f"LABEL {label}", *(f'ENV {key}="{value}"' for key, value in environment.items())]
    # The POSIX format keeps the fractions of a second, which Cargo compares.
    archive = ["tar", "--create", "--format=posix", "--directory=/", *names, *tar_arguments]
    with subprocess.Popen(archive, stdout=subprocess.PIPE) as tar:
        options = (f"--change={change}" for change in changes)
        run("docker", "import", *options, "-", tag, stdin=tar.stdout)
    assert tar.returncode == 0, f"tar could not read the files of {tag}"
