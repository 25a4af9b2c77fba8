"""Run benchmarks, keep their tables in output/tables, and splice those into the docs.

A page holds a table between `<!-- table: NAME -->` and `<!-- end -->`. SFHLAB_OTHER may name a
checkout for cores.py to time too.
"""

import argparse
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from markdown import BEGIN, END

ROOT = Path(__file__).resolve().parents[1]
KEPT = ROOT / "output" / "tables"
PAGES = [ROOT / "docs" / "validation.md", ROOT / "docs" / "performance.md"]
MARKED = re.compile(r"<!-- table: ([^>]+?) -->\n(.*?)<!-- end -->", re.DOTALL)
SIX = "NGC_1528 IC_2602 NGC_6866 NGC_2571 NGC_6087 NGC_2354"
# These run side by side, each on one core, the longest first.
SIDE_BY_SIDE = {
    "open-clusters": "open_clusters.py ages",
    "calibration-free": "calibration_free.py 40 120 40",
    "rich": "rich_clusters.py",
    "grades": "grades.py right wrong",
    "ngc628": "three_filters.py both",
    "single-stars": "single_stars.py coverage",
    "episodes": "open_clusters.py episodes",
    **{name: f"galaxies.py {name}" for name in ("eridanus2", "aquarius", "holmberg2")},
    "calibration": "calibration.py 500",
    "regions": "regions.py vela",
    "missing": "single_stars.py missing",
    "bias": "recovery.py bias",
    "bursts": "populations.py 10",
    "lattice": "lattice_accuracy.py 5",
    "library-ages": "library_ages.py",
}
# These are timed, and so each has the machine to itself.
ALONE = {
    "cores": f"cores.py OTHER {SIX} aquarius holmberg2",
    "first": "cores.py OTHER first",
    "samplers": "samplers.py --minutes 3 --stars 200 2000",
    "scaling": "scaling.py 200 10000 1000000",
}
TABLES = SIDE_BY_SIDE | ALONE


def write(path, text):
    """Atomically, since several copies of this script may run at once."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def run(name):
    """Whether the benchmark printed a table and ended well. It runs this checkout's package."""
    other = str(Path(os.environ.get("SFHLAB_OTHER") or ROOT).resolve())
    script, *words = (other if word == "OTHER" else word for word in TABLES[name].split())
    paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    env = os.environ | {"PYTHONPATH": paths, "PYTHONIOENCODING": "utf-8"}
    if name in SIDE_BY_SIDE:
        env["SFHLAB_CORES"] = "1"
    if env.get("SFHLAB_DATA"):
        env["SFHLAB_DATA"] = str(Path(env["SFHLAB_DATA"]).resolve())
    print(f"## {name}: {TABLES[name]}", flush=True)
    command, lines, kept = [sys.executable, "-u", ROOT / "benchmarks" / script, *words], [], False
    with subprocess.Popen(
        command, cwd=ROOT, env=env, stdout=subprocess.PIPE, encoding="utf-8", errors="replace"
    ) as process:
        for line in process.stdout:
            print(f"{name}: {line}", end="", flush=True)
            if line.strip() == END:
                write(KEPT / f"{name}.md", "".join(lines))
                kept = True
            lines = [] if line.strip() == BEGIN else [*lines, line]
    return kept and not process.returncode


def splice(text, folder):
    """A page, with each table that is kept in the folder put between its markers."""

    def replace(match):
        if not (file := folder / f"{match[1]}.md").is_file():
            print("Not measured:", match[1])
            return match[0]
        table = file.read_text(encoding="utf-8").strip()
        return f"<!-- table: {match[1]} -->\n\n{table}\n\n<!-- end -->"

    return MARKED.sub(replace, text)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(TABLES)}")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--splice-only", nargs="?", const=KEPT, type=Path, metavar="FOLDER")
    only.add_argument("--no-splice", action="store_true", help="only run")
    given = parser.parse_intermixed_args()
    if unknown := [name for name in given.names if name not in TABLES]:
        parser.error(f"no table is named {', '.join(unknown)}; see --help")
    if given.splice_only and (given.names or not given.splice_only.is_dir()):
        parser.error("--splice-only needs a folder of kept tables, and takes no names")
    names = [] if given.splice_only else given.names or list(TABLES)
    together = [name for name in names if name in SIDE_BY_SIDE]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        succeeded = dict(zip(together, pool.map(run, together), strict=True))
    succeeded |= {name: run(name) for name in names if name in ALONE}
    failed = [name for name in names if not succeeded[name]]
    for page in [] if given.no_splice else PAGES:
        write(page, splice(page.read_text(encoding="utf-8"), given.splice_only or KEPT))
    if failed:
        sys.exit(f"Failed: {' '.join(failed)}")


if __name__ == "__main__":
    main()
