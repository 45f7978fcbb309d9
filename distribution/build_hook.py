"""Add to a wheel the short names of our packages, and stubs that give each alias its types."""

import runpy
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# A lone module cannot be marked as typed, and agents-stubs would hide another project's types.
# So the stubs are in a folder that a .pth file puts after site-packages.
_STUBS = "noisy_env/_stubs"
_EDITABLE_STUBS = "noisy_env_stubs"


class AliasHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = TemporaryDirectory()
        files = _editable_files if version == "editable" else _wheel_files
        for number, (path, text) in enumerate(files(Path(self.root))):
            file = Path(self._scratch.name, str(number))
            file.write_text(text, encoding="utf-8")
            build_data["force_include"][str(file)] = path

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()


def _wheel_files(root: Path) -> Iterator[tuple[str, str]]:
    """Each file's path in the wheel, and its text."""
    yield "noisy_env.pth", f"{_STUBS}\n"
    for name in _aliases(root)["SHORT_NAMES"]:
        yield f"{name}.py", (root / "distribution/short_name.py").read_text()
    for path, text in _stubs(root):
        yield path if path.startswith("noisy_env/") else f"{_STUBS}/{path}", text


def _editable_files(root: Path) -> Iterator[tuple[str, str]]:
    # The stubs come before the checkout, or each class would be two types, one under each name.
    yield "noisy_env.pth", f"{_EDITABLE_STUBS}\n{root}\n"
    # They need these links, which an sdist lacks, and so may a clone on Windows.
    if (root / "distribution/checkout_types/noisy_env/agents").is_dir():
        yield f"{_EDITABLE_STUBS}/noisy_env/py.typed", ""
        for path, text in _stubs(root):
            yield f"{_EDITABLE_STUBS}/{path}", text


def _aliases(root: Path) -> dict[str, Any]:
    return runpy.run_path(str(root / "noisy_env/_internal/aliases.py"))


def _stubs(root: Path) -> Iterator[tuple[str, str]]:
    aliases = _aliases(root)
    short_names = aliases["SHORT_NAMES"]
    for name in short_names:
        yield f"{name}/py.typed", ""
    paths = {name: name for name in short_names}
    for alias, real in aliases["RELEASED_PATHS"].items():
        if real.split(".")[1] in short_names:
            # The source is under the short name, and the alias works under that name too.
            real = real.removeprefix("noisy_env.")
            paths[alias.removeprefix("noisy_env.")] = real
        paths[alias] = real

    for alias, real in paths.items():
        source = root / real.replace(".", "/")
        for file in sorted(source.rglob("*.py")) or [source.with_suffix(".py")]:
            module = ".".join(file.relative_to(root).with_suffix("").parts)
            stub = (alias + module.removeprefix(real)).replace(".", "/") + ".pyi"
            module = module.removeprefix("noisy_env.").removesuffix(".__init__")
            text = f"from noisy_env.{module} import *\n"
            for old, new in aliases["RELEASED_NAMES"].get(f"noisy_env.{module}", {}).items():
                text += f"{old} = {new}\n"
            yield stub, text
