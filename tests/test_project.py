"""The docs and the packaging files say what the code does."""

import ast
import graphlib
import re
import subprocess
import sys
import tomllib
from dataclasses import fields
from pathlib import Path

import pytest
import yaml

import sfhlab
from sfhlab.cli import flag

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def settings_rows():
    for setting in fields(sfhlab.Settings):
        default = "" if setting.default in (None, ()) else f"`{setting.default}`"
        about = setting.metadata["about"]
        yield f"| `{setting.name}` | `{flag(setting.name)}` | {default} | {about} |"


def test_the_conda_environment_is_in_step():
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python == "python" + PROJECT["requires-python"]
    assert pip["pip"] == [*PROJECT["dependencies"], "--editable=."]


def test_there_is_one_version():
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"]
    assert sfhlab.__version__ == PROJECT["version"] == cited


def test_each_release_has_its_own_version():
    """Adding a release's program moves the version on, so that a batch refits its older results."""
    released = list((ROOT / "tests" / "released").glob("test_*.py"))
    assert sfhlab.__version__.split(".")[:2] == ["0", str(len(released) + 1)]


def test_every_setting_is_documented():
    page = (ROOT / "docs" / "settings.md").read_text()
    assert [row for row in settings_rows() if row not in page] == []


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "library.md").read_text()
    for name in sfhlab.__all__:
        assert getattr(sfhlab, name).__doc__
        assert f"`{name}" in page


def test_links_and_named_tests_exist():
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("*.py"))
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
        for name in re.findall(r"`(test_\w+)`", page.read_text()):
            assert f"def {name}(" in tests, f"{page.name}: {name}"


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    axes = ["ACS_WFC_F555W", "ACS_WFC_F814W"]
    stars = sfhlab.simulate(
        [(30, 4, 1)], axes=axes, cuts=[f"{axes[0]}=:25"], distance_modulus=30.04, av=0.2, mh=0,
        error_law=0.05, stars=40, seed=1,
    )  # fmt: skip
    stars.to_frame().to_csv("stars.csv", index=False)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(block, names)
    assert 20 < names["result"].summary()["median_age_myr"]["mode"] < 50


# Each part may import only from the rows below its own. docs/library.md shows the same order.
ORDER = [
    "__main__",
    "cli",
    "workbench reproduce batch",
    "histogram paper report",
    "fitting datasets",
    "results",
    "plots",
    "tables",
    "checks",
    "summaries",
    "inputs problem simulation",
    "model sampler",
    "likelihood stellar",
    "readers",
    "photometry settings",
    "parameters",
    "support",
]
LEVEL = {part: level for level, row in enumerate(ORDER) for part in row.split()}


def imports():
    """Each (part, module that it imports, name), also from inside functions."""
    for path in (ROOT / "sfhlab").rglob("*.py"):
        part = path.relative_to(ROOT / "sfhlab").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from ((part, node.module, alias.name) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((part, alias.name, "") for alias in node.names)


def test_imports_run_one_way():
    upward = set()
    for part, module, name in imports():
        package, *inside = [*module.split("."), name]
        if package == "sfhlab" and inside[0] not in (part, "") and LEVEL[inside[0]] <= LEVEL[part]:
            upward.add((part, inside[0]))
    assert not upward


def test_no_modules_import_each_other():
    """Also inside functions, and for annotations alone."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "sfhlab").rglob("*.py")
    }
    needs = {module: set() for module in files}
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                inner = f"{node.module}.{alias.name}"
                needs[module].add(inner if inner in files else node.module)
    graphlib.TopologicalSorter(needs).prepare()  # raises CycleError, which lists the modules


def test_each_class_has_its_own_name():
    text = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "sfhlab").rglob("*.py"))
    names = re.findall(r"^class ([A-Z]\w*)", text, re.MULTILINE)
    assert {name for name in names if names.count(name) > 1} == set()


def test_the_manual_shows_the_layout():
    layout = (ROOT / "docs" / "library.md").read_text().partition("## Layout")[2]
    rows = [
        re.findall(r"`(\w+)", line.split("|")[1]) for line in layout.splitlines() if "|" in line
    ]
    assert [" ".join(row) for row in rows if row] == ORDER[1:]
    parts = {path.stem for path in (ROOT / "sfhlab").iterdir() if path.name[0] != "_"}
    assert parts - {"py"} == set(LEVEL) - {"__main__"}


def test_the_lower_parts_never_see_the_whole_of_the_settings():
    users = {part for part, _, name in imports() if name == "Settings"}
    assert "fitting" in users
    assert not users & {"model", "sampler", "readers", "stellar"}


@pytest.mark.parametrize(("module", "heavy"), [("sfhlab", "numpy"), ("sfhlab.cli", "numba")])
def test_importing_is_light(module, heavy):
    check = f"import sys, {module}; sys.exit({heavy!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
