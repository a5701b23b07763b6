"""The hook by which `build_wheel.py` puts the service's binary into the wheel."""

import os
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags


class CarryBinary(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        command = "regimen.exe" if os.name == "nt" else "regimen"
        build_data["shared_scripts"] = {os.environ["REGIMEN_BINARY"]: command}
        # The newest tag that names a C library, so that pip refuses a system with an older one.
        platform = min(platform_tags(), key=lambda tag: tag.startswith("linux_"))
        build_data |= {"pure_python": False, "tag": f"py3-none-{platform}"}
