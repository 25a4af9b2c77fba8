"""Time and memory of `read_catalog` against the number of rows.

    python benchmarks/reading.py [--rows N] [FORMAT ...]

Each read runs in a fresh process, imports included. `growth` is the cost of a row at N rows over
that at N/4 (1 is linear), and `vs plain` is the time over that of pandas or astropy alone, which
check nothing. Both are ratios within one run, so they hold on a busy machine.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from astropy.table import Table

FILTERS = ("F435W", "F555W", "F814W")
FORMATS = ("csv", "txt", "csv.gz", "ecsv", "fits", "ipac", "mrt", "votable", "parquet")
READ = "read_catalog(path, ['F435W', 'F555W', 'F814W'], where=['SNR > 4'])"
PLAIN = {
    "txt": r"pd.read_csv(path, sep=r'\s+')",
    "ecsv": r"pd.read_csv(path, sep=r'\s+', comment='#')",
    "fits": "from astropy.table import Table; Table.read(path).to_pandas()",
    "ipac": "from astropy.table import Table; Table.read(path, format='ascii.ipac')",
    "mrt": "from astropy.table import Table; Table.read(path, format='ascii.mrt')",
    "votable": "from astropy.table import Table; Table.read(path, format='votable')",
}
CHILD = """
import json, re, sys, time
path = sys.argv[1]
started = time.perf_counter()
import pandas as pd
from sfhlab.readers import read_catalog
imported = time.perf_counter()
{}
done = time.perf_counter()
peak_kb = int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
print(json.dumps([done - started, done - imported, peak_kb / 1e6]))
"""


def stars(rows: int) -> pd.DataFrame:
    """Twelve columns: a 19-digit id, a name, a position, three filters with errors, and quality."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"source_id": rng.integers(10**18, 7 * 10**18, rows)})
    frame["field"] = rng.choice(["north", "south"], rows)
    frame["ra"], frame["dec"] = rng.uniform(10, 11, (2, rows)).round(7)
    for name in FILTERS:
        found = rng.random(rows) > 0.05
        frame[name] = np.where(found, rng.uniform(18, 28, rows).round(3), 99.999)
        frame[f"{name}_err"] = rng.uniform(0.001, 0.3, rows).round(3)
    frame["SNR"], frame["sharp"] = rng.uniform(1, 100, rows).round(1), rng.random(rows).round(3)
    return frame


def write(frame: pd.DataFrame, path: Path, kind: str) -> None:
    if kind == "fits":
        Table.from_pandas(frame).write(path)
    elif kind in ("ipac", "mrt", "votable"):
        write_repeated(frame, path, kind)
    elif kind == "ecsv":
        Table.from_pandas(frame.head(1)).write(path)
        frame.iloc[1:].to_csv(path, sep=" ", index=False, header=False, mode="a")
    else:
        packing = {"method": "gzip", "compresslevel": 1} if kind.endswith("gz") else None
        frame.to_csv(path, sep=" " if kind == "txt" else ",", index=False, compression=packing)


def write_repeated(frame: pd.DataFrame, path: Path, kind: str) -> None:
    """astropy writes these formats slowly, so it writes a thousand rows, which are repeated."""
    name = kind if kind == "votable" else f"ascii.{kind}"
    Table.from_pandas(frame.head(1000)).write(path, format=name)
    text = path.read_text()
    if kind == "votable":
        start, end = text.index("<TR>"), text.index("</TABLEDATA>")
    else:
        start, end = -len("".join(text.splitlines(keepends=True)[-1000:])), len(text)
    path.write_text(text[:start] + text[start:end] * (len(frame) // 1000) + text[end:])


def measure(statement: str, path: Path) -> list[float]:
    """Seconds with imports, seconds without, and peak memory in GB (Linux only)."""
    command = [sys.executable, "-c", CHILD.format(statement), str(path)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def wide_parquet(frame: pd.DataFrame, path: Path) -> None:
    """Against pyarrow on the same columns, with 12 and 200 in the file. Imports are not timed."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    used = [name for name in frame if name not in ("field", "sharp")]
    warm = "import pyarrow.parquet as pq; {0}; imported = time.perf_counter(); {0}"
    for width in (frame.shape[1], 200):
        spare = pa.array(frame["sharp"])
        table = pa.Table.from_pandas(frame, preserve_index=False)
        for k in range(width - frame.shape[1]):
            table = table.append_column(f"unused{k}", spare)
        pq.write_table(table, path)
        ours, plain = (
            np.min([measure(warm.format(read), path) for _ in range(3)], axis=0)
            for read in (READ, f"pq.read_table(path, columns={used})")
        )
        print(
            f"parquet, {width} columns: {ours[1]:.2f} s, {ours[2]:.2f} GB, "
            f"vs plain {ours[1] / plain[1]:.1f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=FORMATS, help=", ".join(FORMATS))
    parser.add_argument("--rows", type=int, default=1_000_000)
    options = parser.parse_args()
    frame = stars(options.rows)
    print(f"{'format':8}{'file MB':>9}{'seconds':>9}{'peak GB':>9}{'growth':>8}{'vs plain':>10}")
    for kind in options.formats:
        with tempfile.TemporaryDirectory() as folder:
            small, large = Path(folder, f"small.{kind}"), Path(folder, f"large.{kind}")
            if kind == "parquet":
                wide_parquet(frame, large)
                continue
            write(frame.head(options.rows // 4), small, kind)
            write(frame, large, kind)
            quarter = measure(READ, small)[1]
            total, reading, peak = measure(READ, large)
            plain = measure(PLAIN.get(kind, "pd.read_csv(path)"), large)[1]
            print(
                f"{kind:8}{large.stat().st_size / 1e6:9.0f}{total:9.1f}{peak:9.2f}"
                f"{reading / (4 * quarter):8.2f}{reading / plain:10.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
