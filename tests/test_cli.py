"""The command line. The stars are simulated."""

import io
import json

import pandas as pd
import pytest

from sfhlab import paper
from sfhlab.cli import main

FLAGS = [
    *(f"--axis={axis}" for axis in paper.SETTINGS["axes"]),
    *("--distance-modulus", "0", "--z", "0.008", "--cut", f"{paper.V}=:-3", "--time", "0:120"),
    *("--steps", "20000", "--seed", "1", "--no-figures"),
]


def test_fit_writes_the_fixed_summary(file, tmp_path, capsys):
    assert main(["fit", str(file), *FLAGS, "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format"], summary["stars_read"], summary["stars_used"]) == (5, 200, 200)
    assert sum(summary["p_bursts"].values()) == pytest.approx(1)
    assert len(summary["bursts"]) == int(max(summary["p_bursts"], key=summary["p_bursts"].get))
    times = [burst["time_myr"]["mode"] for burst in summary["bursts"]]
    assert times == sorted(times)
    assert sum(summary["p_episodes"].values()) == pytest.approx(1)
    assert set(summary["episodes"][0]) == {
        "age_myr",
        "age_total_myr",
        "star_fraction",
        "mass_fraction",
        "peak_myr",
        "peak_total_myr",
        "spread_myr",
    }
    assert summary["verdict"].startswith(f"Grade {summary['grade']}: ")
    for item in (
        summary["median_age_myr"],
        summary["main_age_myr"],
        *summary["bursts"][0].values(),
    ):
        assert item["lo"] <= item["mode"] <= item["hi"]
    assert isinstance(summary["converged"], bool)
    assert "Vega" in capsys.readouterr().out
    assert main(["fit", str(file), *FLAGS, "--out", str(tmp_path)]) == 2


def test_read_prints_csv_and_reports_what_it_dropped(tmp_path, capsys):
    (tmp_path / "a.dat").write_text("20.1 0.01 19.5 0.02\n99.999 9.999 19.0 0.02\n")
    axes = ["--axis", "acs_wfc_f555w=1,2", "--axis", "ACS_WFC_F814W=3,4"]
    assert main(["read", str(tmp_path / "a.dat"), *axes]) == 0
    out, err = capsys.readouterr()
    assert pd.read_csv(io.StringIO(out))["ACS_WFC_F555W"].tolist() == [20.1]
    assert "Dropped 1" in err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--distance-modulus", "145000"], "log10"),
        (["--distance-modulus", "30"], "distance modulus"),
        (["--z", "-0.4"], "--mh"),
        (["--mh", "-0.7:-0.3"], "Keep one"),
        (["--cut", f"{paper.V}=20:"], "apparent"),
        (["--cut", "F160W=:20"], "WFC3_IR_F160W"),
        (["--time", "0:1e9"], "Myr"),
        (["--av", "1:0"], "LO:HI"),
        (["--binary-fraction", "35"], "0 to 1"),
        (["--field", "missing.csv"], "missing.csv"),
        (["--error-law", "20:-1"], "error law"),
        (["--sed", "1"], "--help"),
    ],
)
def test_a_refusal_is_one_message_and_status_2(file, tmp_path, capsys, flags, words):
    assert main(["fit", str(file), *FLAGS, *flags, "--quiet", "--out", str(tmp_path / "run")]) == 2
    error = capsys.readouterr().err
    assert words in error
    assert error.count("\n") == 1
    assert not (tmp_path / "run").exists()
