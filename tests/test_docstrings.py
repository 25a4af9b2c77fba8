"""Every public function, class and method has a numpydoc docstring, and is in the reference."""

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
    assert examples_of(name)


def examples_of(name):
    item = PUBLIC[name].__init__ if name == "Workbench" else PUBLIC[name]
    text = "\n".join(NumpyDocString(inspect.getdoc(item))["Examples"])
    return [example.source for example in doctest.DocTestParser().get_examples(text)]


@pytest.mark.slow
def test_every_example_runs(data, tmp_path, monkeypatch):
    """On simulated stars, which are the `stars`, `problem`, `result` and files that they name."""
    monkeypatch.setenv("SFHLAB_DATA", str(data))
    monkeypatch.chdir(tmp_path)
    axes = ["ACS_WFC_F555W", "ACS_WFC_F814W"]
    survey = {"axes": axes, "cuts": [f"{axes[0]}=:25"], "distance_modulus": 30.04, "mh": 0}
    survey |= {"av": 0.2, "error_law": 0.05, "binary_fraction": 0.3, "seed": 1}
    table = sfhlab.simulate([(30, 4, 1)], survey, stars=40).to_frame()
    table.assign(x=range(40), y=table.index % 7).to_csv("stars.csv", index=False)
    problem = sfhlab.prepare("stars.csv", survey, time=(20, 50), steps=5000, chains=2)
    given = {"sfhlab": sfhlab, "plots": sfhlab.plots, "problem": problem}
    given |= {"stars": sfhlab.read_catalog("stars.csv", axes), "result": sfhlab.fit(problem)}
    saved = Path(__file__).parent / "results" / "saved"
    needs = {"plots.libraries": "format-3-all", "plots.offsets": "format-2"}
    for name in sorted(PUBLIC, key=lambda name: name != "Result.save"):  # `load` opens that one
        names = given | (
            {"result": sfhlab.load(saved / f"{needs[name]}.npz")} if name in needs else {}
        )
        for source in examples_of(name):
            exec(source, names)


def test_the_reference_lists_every_public_name():
    lines = (Path(__file__).parents[1] / "docs" / "reference.rst").read_text().splitlines()
    listed = {line.rpartition(".")[2] for line in lines if line.startswith(".. auto")}
    assert listed == {*sfhlab.__all__, "Catalog", "Histogram"}
