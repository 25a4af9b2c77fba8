"""Finding and checking runs, `sfhlab init`, and the notebooks as they are stored."""

import json
import re
from pathlib import Path

import pytest

from sfhlab import InputError, paper
from sfhlab.cli import main
from sfhlab.reproduce.runs import find_runs, read_run

ROOT = Path(__file__).resolve().parents[2]
HEAD = "notebook: paper_cluster.ipynb\n"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, encoding="utf-8"):
    Path("run.yaml").write_text(text, encoding=encoding)
    return read_run(Path("run.yaml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_reach_the_notebook_as_they_were_meant(encoding):
    text = "distance_modulus: 28:29\nav: 0:1.5\ndownload: no\ncatalog: Trümpler 14\nsettings:\n"
    assert read(HEAD + text, encoding).parameters(Path("out"), "quick") == {
        "notebook": "paper_cluster.ipynb",
        "distance_modulus": "28:29",
        "av": "0:1.5",
        "download": False,
        "catalog": "Trümpler 14",
        "settings": {},
        "output": "out",
        "profile": "quick",
    }


def test_the_command_line_beats_the_file_and_the_default_is_the_papers_profile():
    chosen = [
        read(HEAD + line).parameters(Path(), given)["profile"]
        for line, given in [("", None), ("profile: quick", None), ("profile: quick", "paper")]
    ]
    assert chosen == ["paper", "quick", "paper"]


def test_only_declared_parameters_are_passed():
    run = read("notebook: workbench.ipynb\nneeds: ngc628/bubble.cat")
    assert run.needs == ["ngc628/bubble.cat"]
    assert set(run.parameters(Path(), "quick")) == {"notebook", "output"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("- 1", "does not hold parameters"),
        ("Notebook: fit.ipynb", "names no notebook .it has 'Notebook'"),
        ("notebook: paper_clusters.ipynb", "Did you mean paper_cluster.ipynb"),
        (HEAD + "distance_modulos: 28", "Did you mean distance_modulus"),
        (HEAD + "max_bursts: 4", "Indent it under `settings:`"),
        (HEAD + "av: 1\nav: 2", "twice, on lines 2 and 3"),
        (HEAD + "av:\u00a01", "line 2 has a no-break space"),
        (HEAD + "av:", "av has no value"),
        (HEAD + "av: [0, 1]\nseed: {a: 1}", "seed is .* Give one value"),
        (HEAD + "download: maybe", "true or false"),
        (HEAD + "profile: fast", "quick or paper"),
        (HEAD + "needs: 3", "Give a list"),
        (HEAD + "settings: max_bursts", "indented lines"),
        (HEAD + "settings: {max_burst: 4}", "Did you mean max_bursts"),
        (HEAD + "settings: {time: '30:20'}", "The setting time"),
    ],
)
def test_refusals_name_the_file_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"run.yaml.*{message}"):
        read(text)


def test_a_guessed_encoding_is_refused_where_it_matters():
    assert read(HEAD + "av: 1  # Trümpler", "latin-1").values["av"] == 1
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read(HEAD + "catalog: Trümpler.csv", "gbk")


def test_runs_go_by_name_or_path_and_never_share_a_folder():
    assert [run.name for run in find_runs(["population2", "population2.yaml"])] == ["population2"]
    with pytest.raises(InputError, match="Did you mean ngc628"):
        find_runs(["NGC 628"])
    Path("Population2.yml").write_text(HEAD)
    with pytest.raises(InputError, match="would share a folder"):
        find_runs(["population2", "Population2.yml"])


def test_init_copies_everything_and_then_its_copies_are_used(tmp_path, monkeypatch):
    assert main(["init", "my paper"]) == main(["init", "my paper"]) == 0
    for source in [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("papermill_runs/*.yaml")]:
        assert Path("my paper", source.relative_to(ROOT)).read_bytes() == source.read_bytes()
    monkeypatch.chdir("my paper")
    assert {run.notebook.parent for run in find_runs([])} == {tmp_path / "my paper" / "notebooks"}


def test_init_keeps_edits_unless_asked(capsys):
    edited = Path("mine/papermill_runs/population1.yaml")
    edited.parent.mkdir(parents=True)
    edited.write_text("seed: 2")
    assert main(["init", "mine"]) == 2
    assert "population1.yaml" in capsys.readouterr().err
    assert edited.read_text() == "seed: 2" and not Path("mine/notebooks").exists()
    assert main(["init", "mine", "--overwrite"]) == 0
    assert "paper_bursts" in edited.read_text()


@pytest.mark.parametrize("path", sorted(ROOT.glob("papermill_runs/*.yaml")), ids=lambda p: p.stem)
def test_each_run_follows_the_conventions(path):
    run = read_run(path)
    assert {"notebook", "output", "settings"} <= set(run.defaults)
    assert run.defaults["notebook"] == run.notebook.name
    assert not any(cell.get("outputs") for cell in json.loads(run.notebook.read_bytes())["cells"])


def test_the_docs_map_every_figure_and_table_of_the_paper():
    page = (ROOT / "docs" / "reproduction.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (Figure|Table) (\d+) \|.*`(\S+)` \|$", page, re.MULTILINE)
    assert {int(n): place for kind, n, place in rows if kind == "Figure"} == paper.FIGURES
    assert {int(n): place for kind, n, place in rows if kind == "Table"} == paper.TABLES
    assert set(range(1, 33)) - set(paper.FIGURES) == {18}
