"""Time the default analysis beside other tools, and update the table in docs/speed.md.

To add rows, write a function that yields them and name it in GROUPS. A run replaces the rows that
it measured, by their first column, and keeps the others.
"""

import argparse
import os
import platform
import resource
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import wst_runtime as wst
from benchmarks.markdown import update_table

Row = tuple[str, str, str]

_PAGE = Path(__file__).parents[1] / "docs" / "speed.md"
_CATALOGUE = Path("../shared/data/exoplanet_eu_2017.csv")


def best_times(repeats: int, *works: Callable[[], object]) -> list[float]:
    """The works take turns, so that a change in the machine's load strikes them alike."""
    rounds = [[_seconds(work) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _normal(n: int) -> np.ndarray:
    return np.random.default_rng(n).normal(size=n)


def small() -> Iterator[Row]:
    from astropy.stats import bayesian_blocks

    x = _normal(700)
    maps = wst.analyze(x).maps

    def direct() -> None:
        for name, layer in maps.items():
            wst.transform(x, layer.scale, layer.position, wavelet=name)

    simulate = partial(wst.analyze, x, method="simulate", simulations=99, rng=0)
    ours, theirs, simulated = best_times(5, partial(wst.analyze, x), direct, simulate)
    yield "N = 700", f"{ours:.3f} s", f"{theirs / ours:.0f} times faster than the direct sum"
    yield "N = 700, 99 simulations", f"{simulated:.2f} s", f"{simulated / ours:.0f} analyses"
    x = _normal(10**4)
    ours, theirs = best_times(5, partial(wst.analyze, x), partial(bayesian_blocks, x))
    yield "N = 1e4", f"{ours:.3f} s", f"{theirs / ours:.1f} times faster than `bayesian_blocks`"


def large() -> Iterator[Row]:
    from KDEpy import FFTKDE

    rng, n = np.random.default_rng(0), 10**7
    x = _normal(n)
    cases: dict[str, Callable[[], dict[str, Any]]] = {
        "": lambda: {"sample": x},
        ", with weights": lambda: {"sample": x, "weights": rng.uniform(0.5, 2, n)},
        ", with counts": lambda: {"sample": x, "counts": rng.integers(1, 4, n)},
        ", on a circle": lambda: {"sample": rng.vonmises(0, 1, n), "period": 2 * np.pi},
        ", with `log`": lambda: {"sample": np.exp(x), "log": True},
        ", rounded to 0.01": lambda: {"sample": x.round(2)},
        ", Cauchy": lambda: {"sample": rng.standard_cauchy(n)},
    }

    def kde() -> None:
        FFTKDE(bw="silverman").fit(x).evaluate(4096)

    yield "N = 1e7, one pass of `sum`", f"{best_times(7, x.sum)[0]:.3f} s", "the floor"
    for label, arguments in cases.items():
        ours, theirs = best_times(7, partial(wst.analyze, **arguments()), kde)
        yield f"N = 1e7{label}", f"{ours:.2f} s", f"{ours / theirs:.2f} times `FFTKDE`"


def references() -> Iterator[Row]:
    from scipy import stats

    x, control = np.split(_normal(2 * 10**6), 2)
    one = partial(wst.analyze, x)
    alone, both, fitted = best_times(
        7, one, partial(one, control=control), partial(one, null=stats.norm, fit=True)
    )
    for label, seconds in (("a control of 1e6", both), ("a fitted normal", fitted)):
        yield f"N = 1e6, with {label}", f"{seconds:.2f} s", f"{seconds / alone:.1f} times without"


def memory() -> Iterator[Row]:
    samples: dict[str, Callable[[], np.ndarray]] = {
        "N = 1000 and one value at 1e15": lambda: np.append(_normal(1000), 1e15),
        "N = 1e6": partial(_normal, 10**6),
        "N = 1e8": partial(_normal, 10**8),
    }
    for label, make in samples.items():
        x = make()
        (seconds,) = best_times(3, partial(wst.analyze, x))
        yield label, f"{seconds:.2f} s", _extra_memory(partial(wst.analyze, x))


def plane() -> Iterator[Row]:
    for power, n in (("2e4", 20_000), ("1e6", 10**6), ("1e7", 10**7)):
        for null, label in ((None, ""), ("smooth", ", smooth ground")):
            work = partial(wst.analyze2d, *_normal(2 * n).reshape(2, n), null=null)
            (seconds,) = best_times(1 if n > 10**6 else 3, work)
            yield f"`analyze2d`, N = {power}{label}", f"{seconds:.2f} s", _extra_memory(work)


def _extra_memory(work: Callable[[], object]) -> str:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.0f} MB beyond the input"


def _peak_megabytes() -> float:
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def billion() -> Iterator[Row]:
    import dask.array as da
    from distributed import Client, LocalCluster

    x = da.random.default_rng(0).normal(size=10**9, chunks=10**7)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        floor, seconds = best_times(1, x.sum().compute, partial(wst.analyze, x))
        peak = max(client.run(_peak_megabytes).values())
    yield "N = 1e9 through Dask, one pass of `sum`", f"{floor:.1f} s", "the floor"
    beside = f"{seconds / floor:.1f} such passes; {peak:.0f} MB in the larger of two workers"
    yield "N = 1e9 through Dask", f"{seconds:.0f} s", beside


def commands(catalogue: Path = _CATALOGUE) -> Iterator[Row]:
    exoplanets = ["analyze", str(catalogue), "--column", "orbital_period", "--log"]
    exoplanets += ["--where", "detection_type == Radial Velocity", "--where", "discovered <= 2016"]
    for label, arguments in (("`wst --help`", ["--help"]), ("The exoplanet command", exoplanets)):
        if arguments is exoplanets and not catalogue.exists():
            print(f"{label} was not timed: it needs --catalogue.", file=sys.stderr)
            continue
        command = [str(Path(sys.executable).with_name("wst")), *arguments]
        run = partial(subprocess.run, command, check=True, capture_output=True)
        yield label, f"{best_times(5, run)[0]:.2f} s", "from start to exit, without a figure"


GROUPS: dict[str, Callable[[], Iterator[Row]]] = {
    "small": small,
    "large": large,
    "references": references,
    "memory": memory,
    "billion": billion,
    "commands": commands,
    "plane": plane,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=GROUPS, help="these groups")
    parser.add_argument("--skip", nargs="+", choices=GROUPS, default=(), help="not these groups")
    parser.add_argument("--catalogue", type=Path, default=_CATALOGUE, help="exoplanet.eu's CSV")
    parser.add_argument("--page", type=Path, default=_PAGE, help="the Markdown file to update")
    options = parser.parse_args()
    groups = GROUPS | {"commands": partial(commands, options.catalogue)}
    chosen = [name for name in GROUPS if name in options.only and name not in options.skip]
    warnings.simplefilter("ignore", wst.WstWarning)
    print(f"Python {platform.python_version()}, numpy {np.__version__}")
    rows: dict[str, list[Row]] = {name: [] for name in chosen}
    # The workers start first: a child process inherits its parent's record of peak memory.
    for name in sorted(chosen, key=lambda name: name != "billion"):
        for row in groups[name]():
            print(" | ".join(row), flush=True)
            rows[name].append(row)
    measured = [row for group in rows.values() for row in group]
    load = f"{os.getloadavg()[1]:.1f} on {os.cpu_count()} cores, over the last five minutes"
    measured.append(("The machine's load", "", load))
    update_table(options.page, "timings", ("Work", "Time", "Beside"), measured)


if __name__ == "__main__":
    main()
