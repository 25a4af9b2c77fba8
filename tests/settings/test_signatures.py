"""Every setting shows itself to people, editors and type checkers."""

import ast
import inspect
import subprocess
import sys
from dataclasses import fields

import jedi
import pytest
import stub

import sfhlab

CALLS = ("fit", "prepare", "simulate", "Workbench")


@pytest.mark.parametrize("name", CALLS)
def test_the_signature_and_the_help_list_every_setting(name):
    call = getattr(sfhlab, name)
    listed = inspect.signature(call).parameters
    about = (call.__init__ if inspect.isclass(call) else call).__doc__
    for setting in fields(sfhlab.Settings):
        assert listed[setting.name].default == setting.default
        hint = listed[setting.name].annotation
        assert f"{setting.name} : {hint}\n    {setting.metadata['about']}" in about


@pytest.mark.parametrize("name", CALLS)
def test_a_misspelt_setting_gets_the_nearest_name(name):
    with pytest.raises(sfhlab.InputError, match="Did you mean max_bursts"):
        getattr(sfhlab, name)("stars.csv", max_burst=3)


def test_the_stub_is_in_step():
    def declared(text):
        nodes = list(ast.walk(ast.parse(text)))
        calls = [n for n in nodes if isinstance(n, ast.FunctionDef)]
        names = {n.asname for n in nodes if isinstance(n, ast.alias)}
        return names, [(n.name, ast.unparse(n.args), ast.get_docstring(n).strip()) for n in calls]

    assert declared(stub.PATH.read_text()) == declared(stub.stub()), "run `make stub`"


@pytest.mark.parametrize("name", CALLS)
def test_an_editor_completes_a_setting(name):
    script = jedi.Script(
        f"import sfhlab\nsfhlab.{name}('stars.csv', distance_mod",
        project=jedi.Project(stub.PATH.parents[1]),
    )
    assert [found.name for found in script.complete()] == ["distance_modulus="]


@pytest.mark.slow
def test_mypy_catches_a_misspelt_setting_and_knows_the_result(tmp_path):
    lines = ["import sfhlab", "reveal_type(sfhlab.fit('a.csv', axes=['V'], av='0:1', time=(0, 9)))"]
    lines += [f"sfhlab.{name}([(9, 1, 1)], max_burst=3)" for name in CALLS]
    (tmp_path / "user.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", tmp_path / "user.py"]
    said = subprocess.run(command, cwd=stub.PATH.parents[1], capture_output=True, text=True).stdout
    assert said.count('Unexpected keyword argument "max_burst"') == len(CALLS)
    assert "sfhlab.results.result.Result" in said
    assert "user.py:2: error" not in said
