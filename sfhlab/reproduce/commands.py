"""Command-line arguments. Import nothing heavy here, so that `--help` is instant."""

import argparse
import io
import json
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sfhlab.support.errors import InputError


def register(command: Callable[[str, Any, str], Any]) -> None:
    """`command(name, run, about)` returns a parser; `run(arguments)` returns the exit status."""
    parser = command("reproduce", _reproduce, "execute the notebooks that reproduce the paper")
    add = parser.add_argument
    add("runs", nargs="*", metavar="RUN", help="a run's name or YAML file; by default every run")
    add("--out", default="output/reproduction", metavar="DIR", help="default output/reproduction")
    add("--profile", choices=("quick", "paper"), help="by default the run's own, or else paper")
    add("--jobs", type=int, metavar="N", help="runs at once; by default one for each core")
    add("--download", action="store_true", help="download public data that a run needs")
    add("--overwrite", action="store_true", help="replace finished runs that are there")
    add("--list", action="store_true", help="print the runs as understood, and execute nothing")
    add("--quiet", action="store_true", help="show no progress bar")

    parser = command("init", _init, "copy the notebooks and their runs to a folder")
    parser.add_argument("folder", metavar="DIR")
    parser.add_argument("--overwrite", action="store_true", help="replace files that differ")


def _print_any_text() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _reproduce(arguments: argparse.Namespace) -> int:
    from sfhlab.reproduce.runs import find_runs

    _print_any_text()
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"--jobs is {arguments.jobs}. Give 1 or more.")
    runs = find_runs(arguments.runs)
    if arguments.list:
        for run in runs:
            print(f"{run.name}: {json.dumps(run.values, ensure_ascii=False, sort_keys=True)}")
        return 0

    from sfhlab.reproduce.execute import reproduce

    return reproduce(
        runs,
        Path(arguments.out).expanduser(),
        profile=arguments.profile,
        jobs=arguments.jobs,
        download=arguments.download,
        overwrite=arguments.overwrite,
        quiet=arguments.quiet,
    )


def _init(arguments: argparse.Namespace) -> int:
    from sfhlab.reproduce.runs import copy_templates

    _print_any_text()
    folder = Path(arguments.folder).expanduser()
    count = copy_templates(folder, arguments.overwrite)
    done = f"Copied {count} files to {folder}" if count else f"{folder} has them all already"
    print(f"{done}. Next:\n\n    cd {shlex.quote(str(folder))}")
    print("    sfhlab reproduce --profile quick\n    jupyter lab notebooks")
    return 0
