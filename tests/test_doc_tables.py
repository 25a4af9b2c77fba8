"""The benchmarks' tables reach the docs."""

import markdown
import tables


def test_the_markers_and_the_registry_agree():
    text = "".join(page.read_text(encoding="utf-8") for page in tables.PAGES)
    marked = [names for names, _ in tables.MARKED.findall(text)]
    assert sorted(" ".join(marked).split()) == sorted(tables.TABLES)
    assert len(marked) == text.count("<!-- table:") == text.count("<!-- end -->")
    for command in tables.TABLES.values():
        assert (tables.ROOT / "benchmarks" / command.split()[0]).is_file()


def test_splicing_keeps_what_was_not_measured(tmp_path, capsys):
    markdown.show([{"Run": "a", "Stars": 1000}], "It holds.")
    printed = capsys.readouterr().out.partition(markdown.BEGIN)[2].partition(markdown.END)[0]
    (tmp_path / "a.md").write_text(printed)
    page = "Top\n<!-- table: a -->\n{}<!-- end -->\n<!-- table: c -->\nold\n<!-- end -->\n"
    new = page.format("\n| Run | Stars |\n|---|---|\n| a | 1,000 |\n\nIt holds.\n\n")
    assert tables.splice(page.format("stale\n"), tmp_path) == new
