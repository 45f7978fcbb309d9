"""Add to a wheel the short names, and stubs that show a type checker what each alias stands for."""

import runpy
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# A lone module cannot be marked as typed, and agents-stubs would hide another project's types.
# So the stubs are in a folder that a .pth file puts after site-packages.
_STUBS = "noisy_env/_stubs"


class AliasHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = TemporaryDirectory()
        if version == "editable":
            return
        for number, (path, text) in enumerate(_files(Path(self.root))):
            file = Path(self._scratch.name, str(number))
            file.write_text(text)
            build_data["force_include"][str(file)] = path

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()


def _files(root: Path) -> Iterator[tuple[str, str]]:
    """Each file's path in the wheel, and its text."""
    aliases = runpy.run_path(str(root / "noisy_env/_internal/aliases.py"))
    short_names = aliases["SHORT_NAMES"]
    yield "noisy_env.pth", f"{_STUBS}\n"
    for name in short_names:
        yield f"{name}.py", (root / "distribution/short_name.py").read_text()
        yield f"{_STUBS}/{name}/py.typed", ""
    for alias, real in ({name: name for name in short_names} | aliases["RELEASED_PATHS"]).items():
        source = root / real.replace(".", "/")
        for file in sorted(source.rglob("*.py")) or [source.with_suffix(".py")]:
            module = ".".join(file.relative_to(root).with_suffix("").parts)
            stub = (alias + module.removeprefix(real)).replace(".", "/") + ".pyi"
            module = module.removeprefix("noisy_env.").removesuffix(".__init__")
            path = stub if alias.startswith("noisy_env.") else f"{_STUBS}/{stub}"
            yield path, f"from noisy_env.{module} import *\n"
