"""Run benchmarks, keep their tables in output/tables, and splice those into the docs.

A page holds a table between `<!-- table: NAME -->` and `<!-- end -->`. If a marker has several
names, their rows are joined. SFHLAB_OTHER may name a checkout for releases.py to time too.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from markdown import BEGIN, END

ROOT = Path(__file__).resolve().parents[1]
KEPT = ROOT / "output" / "tables"
PAGES = [ROOT / "docs" / "validation.md", ROOT / "docs" / "performance.md"]
MARKED = re.compile(r"<!-- table: ([^>]+?) -->\n(.*?)<!-- end -->", re.DOTALL)
TABLES = {
    "lattice": "lattice_accuracy.py 5",
    "calibration": "calibration.py 500",
    "calibration-120": "calibration_free.py 40 120 40",
    "calibration-2000": "calibration_free.py 10 2000",
    **{name: f"recovery.py {name}" for name in ("bias", "effects", "p-value")},
    "bursts": "populations.py 10",
    "emcee": "against_emcee.py 1000",
    "open-clusters": "open_clusters.py ages",
    **{name: f"open_clusters.py {name}" for name in ("depth", "episodes", "rates")},
    "grades": "grades.py right wrong",
    **{name: f"galaxies.py {name}" for name in ("aquarius", "eridanus2")},
    "galaxy-kinds": "galaxy_recovery.py kinds",
    "galaxy-coverage": "galaxy_recovery.py coverage 80",
    "hst": "clusters.py crater-exact crater crater-preset ngc1644 ap142 ap142-uv ngc628",
    "library-ages": "library_ages.py",
    "globulars": "rich_clusters.py m55 ngc5466 ngc6362 ngc4147",
    "younger-rich": "rich_clusters.py crater-free ngc1644 ngc1795",
    **{f"ngc628-{field}": f"three_filters.py {field}" for field in ("field", "alone")},
    "quick": "open_clusters.py quick NGC_1528 IC_2602 NGC_6866",
    "cores": "cores.py OTHER NGC_1528",
    "fixed": "releases.py OTHER ngc628-fixed crater-fixed",
    "typical": "releases.py OTHER aquarius NGC_1528 IC_2602 NGC_6866",
    "hard-holmberg2": "releases.py OTHER --seeds 3 holmberg2",
    **{name: f"releases.py OTHER {name}" for name in ("m31", "ap142-four")},
    **{name: f"{name}.py" for name in ("samplers", "scaling", "simd", "workbench")},
    **{
        f"regions-{name}": f"regions.py {name.replace('-', '_')}"
        for name in ("vela", "ngc1644", "sco-cen", "gradient", "coverage", "cost")
    },
}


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
    if env.get("SFHLAB_DATA"):
        env["SFHLAB_DATA"] = str(Path(env["SFHLAB_DATA"]).resolve())
    print(f"## {name}: {TABLES[name]}", flush=True)
    command, lines, kept = [sys.executable, "-u", ROOT / "benchmarks" / script, *words], [], False
    with subprocess.Popen(
        command, cwd=ROOT, env=env, stdout=subprocess.PIPE, encoding="utf-8", errors="replace"
    ) as process:
        for line in process.stdout:
            print(line, end="", flush=True)
            if line.strip() == END:
                write(KEPT / f"{name}.md", "".join(lines))
                kept = True
            lines = [] if line.strip() == BEGIN else [*lines, line]
    return kept and not process.returncode


def parse(text):
    """The two lines of a table's header, its rows, and the sentence below."""
    table, _, sentence = text.strip().partition("\n\n")
    lines = table.splitlines()
    return lines[:2], lines[2:], sentence


def join(parts, old=""):
    """One table from several. Rows of an `old` one stay if no part has their first cell."""
    headers, rows, sentences = zip(*map(parse, parts), strict=True)
    if any(header != headers[0] for header in headers):
        sys.exit("The parts of a table have different columns. Run them again.")
    rows, (old_header, old_rows, _) = [row for part in rows for row in part], parse(old)
    if old_header == headers[0]:
        measured = {row.split("|")[1] for row in rows}
        rows += [row for row in old_rows if row.split("|")[1] not in measured]
    return "\n\n".join(["\n".join(headers[0] + rows), *filter(None, sentences)])


def splice(text, folder):
    """A page, with each table that is kept in the folder put between its markers."""

    def replace(match):
        files = [folder / f"{name}.md" for name in match[1].split()]
        parts = [file.read_text(encoding="utf-8") for file in files if file.is_file()]
        if missing := [file.stem for file in files if not file.is_file()]:
            print("Not measured:", *missing)
        if not parts:
            return match[0]
        table = join(parts, match[2] if missing else "")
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
    failed = [] if given.splice_only else [x for x in given.names or TABLES if not run(x)]
    for page in [] if given.no_splice else PAGES:
        write(page, splice(page.read_text(encoding="utf-8"), given.splice_only or KEPT))
    if failed:
        sys.exit(f"Failed: {' '.join(failed)}")


if __name__ == "__main__":
    main()
