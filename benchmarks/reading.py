"""Time the reading of long CSV files against `pandas.read_csv`: python -m benchmarks.reading

It rewrites the table in docs/files.md.
"""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.markdown import update_table
from wst_runtime import read_column

PAGE = Path(__file__).parents[1] / "docs/files.md"
HEADINGS = ("File", "`read_column`", "`pandas.read_csv`", "Ratio")
NUMBERS, TIMESTAMPS, REPEATS = 10**7, 10**6, 5


def _tables() -> Iterator[tuple[str, dict[str, Any]]]:
    """Each table has the column x."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=NUMBERS)
    holed = pa.array(x, mask=rng.random(NUMBERS) < 0.01)
    yield "10⁷ numbers", {"x": x}
    yield (
        "10⁷ numbers, 1% missing, 3 columns",
        {"id": np.arange(NUMBERS), "x": holed, "y": x.round(3)},
    )
    times = np.datetime64("2020", "s") + rng.integers(0, 10**8, TIMESTAMPS)
    holed = pa.array(times, mask=rng.random(TIMESTAMPS) < 0.01)
    yield "10⁶ ISO timestamps", {"x": times}
    others = {"id": np.arange(TIMESTAMPS), "y": x[:TIMESTAMPS].round(3)}
    yield "10⁶ ISO timestamps, 1% missing, 3 columns", others | {"x": holed}


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure() -> Iterator[list[str]]:
    """The median CPU seconds of both readers, run in turn."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sample.csv"
        for label, columns in _tables():
            csv.write_csv(pa.table(columns), path)
            dates = ["x"] if "timestamps" in label else False
            readers = partial(read_column, path, "x"), partial(pd.read_csv, path, parse_dates=dates)
            runs = [list(map(_seconds, readers)) for _ in range(REPEATS)]
            ours, theirs = map(statistics.median, zip(*runs, strict=True))
            yield [label, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}"]


if __name__ == "__main__":
    rows = list(measure())
    update_table(PAGE, "reading", HEADINGS, rows)
    print(*map(" | ".join, rows), sep="\n")
