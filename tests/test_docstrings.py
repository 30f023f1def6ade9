"""Every public name has a docstring that is enough by itself, and its example runs."""

import doctest
import inspect
import re
from functools import cached_property

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fmp_actors as fmp


def public_names(module, path):
    for name in module.__all__:
        value = getattr(module, name)
        yield f"{path}.{name}", value
        if inspect.ismodule(value):
            yield from public_names(value, f"{path}.{name}")
        elif inspect.isclass(value):
            yield from public_members(value, f"{path}.{name}")


def public_members(cls, path):
    for name in vars(cls):
        member = getattr(cls, name)
        has_code = isinstance(member, property | cached_property) or inspect.isroutine(member)
        if has_code and not name.startswith("_"):
            yield f"{path}.{name}", member


def parameters_of(value):
    function = value.__init__ if inspect.isclass(value) else value
    if inspect.ismethoddescriptor(function):  # that of Exception
        return []
    return [each for each in inspect.signature(function).parameters.values() if each.name != "self"]


PUBLIC = dict(public_names(fmp, "fmp"))
CALLABLE = [name for name, value in PUBLIC.items() if callable(value)]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_docstring(name):
    assert PUBLIC[name].__doc__


@pytest.mark.parametrize("name", CALLABLE)
def test_each_parameter_is_named_typed_and_explained(name):
    text = PUBLIC[name].__doc__.partition("Example:")[0]
    if name == "fmp.Solver":  # it refers to `solve` for the keywords that they share
        text += fmp.solve.__doc__
    for parameter in parameters_of(PUBLIC[name]):
        assert parameter.kind is not parameter.VAR_KEYWORD
        assert parameter.annotation is not parameter.empty
        assert parameter.name.startswith("_") or re.search(rf"\b{parameter.name}\b", text)


@pytest.mark.parametrize("name", CALLABLE)
def test_a_function_or_class_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"fmp": fmp, "np": np}
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    report = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    plt.close("all")
    assert attempted
    assert not failed, "".join(report)
