"""The cache, and files that Windows will not let go of."""

import os
import time
from pathlib import Path

import pytest

from sfhlab import InputError
from sfhlab.cli import main
from sfhlab.support import cache, files


def test_the_cache_is_pruned_shown_and_cleared(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SFHLAB_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "MOST_BYTES", 250_000)
    days = {"stellar/stale": 100, "stellar/old": 9, "compiled/new": 2, "stellar/busy": 0}
    for name, age in (days | {"catalogs/kept": 400, "mine/notes": 400}).items():
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_bytes(bytes(100_000))
        os.utime(path, (time.time() - age * 86_400,) * 2)
    cache.prune()
    assert {path.name for path in tmp_path.glob("*/*")} == {"new", "busy", "kept", "notes"}
    assert main(["cache"]) == 0 and "0.1 MB  downloads" in capsys.readouterr().out
    assert main(["cache", "--clear"]) == 0
    assert [path.name for path in tmp_path.glob("*/*")] == ["notes"]


def test_a_file_held_open_leaves_the_old_result_whole(result, tmp_path, monkeypatch):
    result.save(tmp_path, figures=False)
    before = {path: path.stat().st_ino for path in tmp_path.iterdir()}
    refusals = [1000]

    def replace(source, target, replace=os.replace):
        if tmp_path / "history.csv" in (Path(source), Path(target)) and refusals[0]:
            refusals[0] -= 1
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(files, "PAUSES", (0, 0, 0))
    with pytest.raises(InputError, match=r"history\.csv: it is open"):
        result.save(tmp_path, overwrite=True, figures=False)
    assert {path: path.stat().st_ino for path in tmp_path.iterdir()} == before
    refusals[0] = 2  # as by a virus scanner
    result.save(tmp_path, overwrite=True, figures=False)
    assert (tmp_path / "summary.json").stat().st_ino != before[tmp_path / "summary.json"]
