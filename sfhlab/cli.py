"""The `sfhlab` command. Commands import what they need, so that `--help` is instant."""

import argparse
import hashlib
import io
import logging
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

import sfhlab
from sfhlab.batch import commands as batch
from sfhlab.reproduce import commands as reproduce
from sfhlab.settings import Settings
from sfhlab.settings.kinds import FLAG, FREE, PATH, SPAN, SYSTEMS, TABLE, TEXTS
from sfhlab.support.errors import InputError
from sfhlab.support.flags import flag

GROUPS = ("data", "selection", "model", "likelihood", "prior", "sampler")


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        options["allow_abbrev"] = False
        super().__init__(*arguments, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -0.7:-0.3 is a value

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _add_settings(parser: argparse.ArgumentParser, groups: Sequence[str], *others: str) -> None:
    sections = {group: parser.add_argument_group(group) for group in GROUPS}
    for setting in fields(Settings):
        kind, group, about = (setting.metadata[key] for key in ("kind", "group", "about"))
        if group not in groups and setting.name not in others:
            continue
        options: dict[str, Any] = {
            "metavar": {FREE: "X", SPAN: "LO:HI", PATH: "PATH", TABLE: "PATH"}.get(kind, "X")
        }
        if kind in (TEXTS, SYSTEMS):
            options["action"], about = "append", about + " (repeat as needed)"
        elif kind is FLAG:
            options = {"action": argparse.BooleanOptionalAction}
        elif setting.default is not None:
            about += f" (default {setting.default})"
        if kind is FREE:
            about += "; LO:HI or MEAN+-SD frees it"
        sections[group].add_argument(flag(setting.name), dest=setting.name, help=about, **options)


def _settings(arguments: argparse.Namespace) -> Settings:
    given = {setting.name: getattr(arguments, setting.name, None) for setting in fields(Settings)}
    return Settings(**{name: value for name, value in given.items() if value is not None})


def _read(arguments: argparse.Namespace) -> int:
    from sfhlab.inputs import assignment, reading, suggestions
    from sfhlab.readers import write_csv

    if not (settings := _settings(arguments)).axes:
        print(suggestions.describe(arguments.catalog, settings.table))
        return 0
    catalog = reading.read_stars(arguments.catalog, settings)
    systems = reading.systems_in_use(catalog, settings)
    if settings.regions:
        catalog = assignment.with_regions(catalog, settings)
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", newline="")  # a file keeps every name
    write_csv(catalog.to_frame(), sys.stdout)
    lines = [f"{catalog.name}: kept {len(catalog):,} of {catalog.rows_read:,} rows."]
    lines += [f"Dropped {count:,}: {reason}." for reason, count in catalog.dropped.items()]
    lines += [*catalog.notes, systems.note]
    lines += [f"Warning: {warning}" for warning in (*catalog.warnings, *systems.warnings)]
    print(*lines, sep="\n", file=sys.stderr)
    return 0


def _fit(arguments: argparse.Namespace) -> int:
    from sfhlab.support import workers

    settings, out = _settings(arguments), Path(arguments.out).expanduser()
    if settings.preset:  # it frees parameters, and so the fit will use the other cores
        workers.preload("sfhlab.fitting.fit")
    from sfhlab import report

    source = Path(arguments.catalog)
    identity = (settings, source.resolve(), source.is_file() and source.stat().st_mtime_ns)
    checkpoint = out / f"checkpoint-{hashlib.sha256(repr(identity).encode()).hexdigest()[:12]}.npz"
    resuming = checkpoint.exists()  # what this same command left may be replaced
    report.claim(out, arguments.overwrite or resuming)
    if resuming:
        logging.getLogger("sfhlab").info("Resuming from %s", checkpoint)
    progress = False if arguments.quiet else None
    result = sfhlab.fit(arguments.catalog, settings, checkpoint=checkpoint, progress=progress)
    report.save(result, out, arguments.overwrite or resuming, arguments.figures)
    print(result, "", *report.left_out(result), *result.notes, "", f"Saved in {out}", sep="\n")
    if arguments.figures:
        print(f"Figures are in {out / 'figures'}")
    if result.posterior.stopped == "interrupted":
        print("Run the same command again to resume.")
        return 130
    checkpoint.unlink(missing_ok=True)
    return 0


def _demo(arguments: argparse.Namespace) -> int:
    from sfhlab import paper, plots, report

    out = Path(arguments.out).expanduser()
    report.claim(out, arguments.overwrite)
    print(f"Simulating 1,000 stars from two bursts (time, width, fraction): {paper.POPULATION_1}")
    stars = sfhlab.simulate(paper.POPULATION_1, paper.SETTINGS, stars=1000, seed=1)
    result = sfhlab.fit(stars, paper.SETTINGS, seed=1)
    result.save(out, overwrite=arguments.overwrite)
    figure = plots.overview(result, truth=paper.POPULATION_1)
    plots.save(figure, out / "figures" / "overview", overwrite=True)
    print("", result, "", f"Figures are in {out / 'figures'}", sep="\n")
    return 0


def _cache(arguments: argparse.Namespace) -> int:
    from sfhlab.support import cache

    if arguments.clear:
        cache.clear()
    print(cache.describe())
    return 0


def _lab(arguments: argparse.Namespace) -> int:
    from sfhlab.workbench.launch import start

    return start(Path(arguments.folder).expanduser(), arguments.jupyter)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="sfhlab", description=(sfhlab.__doc__ or "").split("\n")[0])
    parser.add_argument("--version", action="version", version=sfhlab.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Any, about: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=about, description=about)
        added.set_defaults(run=run, quiet=False)
        return added

    read = command("read", _read, "print the stars as CSV; without --axis, say what the file holds")
    read.add_argument("catalog")
    _add_settings(read, ["data"], "isochrones", "filter_curves", "regions", "centre", "ellipse")

    fit = command("fit", _fit, "infer the star formation history of a catalogue")
    fit.add_argument("catalog")
    fit.add_argument("--out", required=True, metavar="DIR", help="the folder for the result")
    fit.add_argument("--overwrite", action="store_true", help="replace a result that is there")
    fit.add_argument("--no-figures", dest="figures", action="store_false", help="draw nothing")
    fit.add_argument("--quiet", action="store_true", help="show no progress")
    _add_settings(fit, GROUPS)

    demo = command("demo", _demo, "fit a simulated population of two bursts")
    demo.add_argument("--out", default="output/demo", metavar="DIR", help="default output/demo")
    demo.add_argument("--overwrite", action="store_true", help="replace a result that is there")
    lab = command("lab", _lab, "open the workbench in JupyterLab")
    lab.add_argument("--folder", default=".", metavar="DIR", help="where its notebook is kept")
    lab.add_argument("jupyter", nargs="*", help="options for JupyterLab, after --")
    cache = command("cache", _cache, "show what the cache holds")
    cache.add_argument("--clear", action="store_true", help="empty it, downloads too")
    reproduce.register(command)
    batch.register(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # what a terminal cannot show, it spells out
            stream.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("sfhlab"), logging.StreamHandler()
    try:
        arguments = _parser().parse_args(argv)
        log.addHandler(handler)
        log.setLevel(logging.WARNING if arguments.quiet else logging.INFO)
        return arguments.run(arguments)
    except InputError as error:
        print(f"sfhlab: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("sfhlab: stopped.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(f"sfhlab: {error}. Check the path, its permissions and the disk.", file=sys.stderr)
        return 2
    finally:
        log.removeHandler(handler)
