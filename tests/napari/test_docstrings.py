"""The docstrings of the public functions for layers."""

import doctest
import inspect
import re

import pytest

import cluster_denoise.napari as plugin


@pytest.fixture(params=plugin.__all__)
def function(request):
    return getattr(plugin, request.param)


def test_every_parameter_is_documented_in_order(function):
    section = inspect.getdoc(function).split("Parameters\n-")[1].split("Returns\n-")[0]
    documented = re.findall(r"^\**(\w+)", section, re.MULTILINE)
    assert documented == list(inspect.signature(function).parameters)


def test_the_examples_run(function):
    (examples,) = doctest.DocTestFinder().find(function, globs={})
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted > 0
    assert failed == 0


def test_a_filters_function_cites_the_filters_source():
    assert "References\n----------\n" in plugin.fuels.__doc__
    assert "Seemann" in plugin.fuels.__doc__
    assert plugin.fuels.__doc__.count("Examples\n") == 1
