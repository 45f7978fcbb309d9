"""The searches' docstrings: their examples run, and they list their arguments."""

import doctest
import inspect
import re

import pytest

from baselines.finders import async_functions, functions, searches


@pytest.mark.parametrize("module", [functions, async_functions, searches])
def test_the_examples_give_what_they_show(module):
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed


@pytest.mark.parametrize("name", ["find_max", "find_top", "find_any", "find_all", "find_first"])
def test_every_argument_is_described_in_order(name):
    function = getattr(functions, name)
    described = re.findall(r"^    ([a-z_]+): ", inspect.getdoc(function), re.M)
    assert described == list(inspect.signature(function).parameters)
