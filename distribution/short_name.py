"""A wheel holds this file as agents.py and as baselines.py: the short name of a package of ours.

Python prefers another project's package in the same folder. This gives way to one elsewhere too.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path


def _import_as(name: str) -> None:
    elsewhere = [entry for entry in sys.path if Path(entry) != Path(__file__).parent]
    for finder in filter(lambda finder: hasattr(finder, "find_spec"), sys.meta_path):
        spec = finder.find_spec(name, elsewhere if finder is PathFinder else None)
        # A folder with no __init__.py has no loader. It may just hold a user's trained agents.
        if spec and spec.loader and spec.submodule_search_locations:
            sys.modules[name] = module_from_spec(spec)
            return spec.loader.exec_module(sys.modules[name])
    from noisy_env._internal.aliases import give_short_name

    return give_short_name(name)


_import_as(__name__)
