"""Every public function, class and method has a numpydoc docstring, and is in the reference."""

import ast
import dataclasses
import doctest
import inspect
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

import sfhlab
from sfhlab.histogram.fitting import Histogram
from sfhlab.photometry.catalog import Catalog

RETURNED = (sfhlab.Result, sfhlab.Posterior, Catalog, Histogram)  # users do not construct these
WITH_METHODS = (sfhlab.Result, sfhlab.Settings, Catalog, Histogram)


def public():
    found = {"Catalog": Catalog, "Histogram": Histogram}
    for name in sfhlab.__all__:
        if inspect.ismodule(item := getattr(sfhlab, name)):
            found |= {f"{name}.{own}": getattr(item, own) for own in item.__all__}
        else:
            found[name] = item
    for owner in WITH_METHODS:
        methods = inspect.getmembers(owner, inspect.isroutine)
        found |= {f"{owner.__name__}.{name}": own for name, own in methods if name[0] != "_"}
    return {name: item for name, item in found.items() if callable(item)}


PUBLIC = public()


def described(doc, *sections):
    entries = [entry for section in sections for entry in doc[section] if entry.desc]
    return {name.strip("* ") for entry in entries for name in entry.name.split(",")}


@pytest.mark.parametrize("name", PUBLIC)
def test_it_documents_its_arguments_its_return_and_an_example(name):
    item = PUBLIC[name]
    item = item.__init__ if item is sfhlab.Workbench else item
    doc = NumpyDocString(inspect.getdoc(item))
    assert doc["Summary"]
    if item in RETURNED:
        attributes = described(doc, "Attributes")
        assert attributes and attributes <= {field.name for field in dataclasses.fields(item)}
    elif item not in (sfhlab.InputError, sfhlab.plots.Sheet):  # they inherit their arguments
        signature = inspect.signature(item.__init__ if inspect.isclass(item) else item)
        arguments = set(signature.parameters) - {"self"}
        assert described(doc, "Parameters", "Other Parameters") == arguments
        if not inspect.isclass(item) and signature.return_annotation is not None:
            assert described(doc, "Returns")
    examples = doctest.DocTestParser().get_examples("\n".join(doc["Examples"]))
    assert examples
    for example in examples:
        ast.parse(example.source)


def test_the_reference_lists_every_public_name():
    lines = (Path(__file__).parents[1] / "docs" / "reference.rst").read_text().splitlines()
    listed = {line.rpartition(".")[2] for line in lines if line.startswith(".. auto")}
    assert listed == {*sfhlab.__all__, "Catalog", "Histogram"}
