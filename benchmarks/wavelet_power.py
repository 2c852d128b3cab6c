"""The power of wavelets of higher degree, at equal realised FAP: python -m benchmarks.wavelet_power

The candidates are generated into a temporary folder, and a second process measures with them.
It rewrites docs/results/wavelet-power.md and the summary in docs/wavelet-power.md.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.markdown import table, update_table

CANDIDATES = """
[wavelets.cbhat3]
order = 2
degree = 3
constraints = ["unskewed"]

[wavelets.wave4]
order = 1
degree = 4
"""
PAIRS = (("cbhat", "cbhat3"), ("wave2", "wave4"))
N, NULL_TRIALS, TRIALS, FAP = 1000, 1000, 300, 0.05

DOCS = Path(__file__).parents[1] / "docs"
HEADING = """\
# The power of each wavelet

Written by `python -m benchmarks.wavelet_power`. [Power of wavelets](../wavelet-power.md) gives the
method."""

Draw = Callable[[np.random.Generator], np.ndarray]


def _bump(points: int, width: float) -> Draw:
    return lambda rng: np.append(rng.random(N - points), rng.normal(0.5, width, points))


def _thinned(length: float, kept: float) -> Draw:
    def draw(rng: np.random.Generator) -> np.ndarray:
        x = rng.random(2 * N)
        return x[(x > length) | (rng.random(2 * N) < kept)][:N]

    return draw


SIGNALS: dict[str, Draw] = {
    "30 points of width 0.005": _bump(30, 0.005),
    "70 points of width 0.03": _bump(70, 0.03),
    "A stretch of 0.06 thinned to 0.35": _thinned(0.06, 0.35),
    "Half the circle thinned to 0.72": _thinned(0.5, 0.72),
}


def _strongest(draw: Draw, trials: int, rng: np.random.Generator) -> np.ndarray:
    """[trial, pair, shipped or candidate]: the largest score on each map."""
    import wst_runtime as wst

    names = [name for pair in PAIRS for name in pair]
    results = (wst.analyze(draw(rng), period=1, wavelets=names) for _ in range(trials))
    scores = [[np.abs(r.maps[name].single_point_sigma).max() for name in names] for r in results]
    return np.reshape(scores, (trials, len(PAIRS), 2))


def measure() -> None:
    from wst_generated import WAVELETS

    rng = np.random.default_rng(0)
    threshold = np.quantile(_strongest(lambda r: r.random(N), NULL_TRIALS, rng), 1 - FAP, axis=0)
    rows = [
        [
            "T",
            *(c for pair in PAIRS for c in (*(f"{WAVELETS[n].objective:.2f}" for n in pair), "")),
        ],
        ["Threshold", *(cell for pair in threshold for cell in (*(f"{z:.2f}" for z in pair), ""))],
    ]
    for label, draw in SIGNALS.items():
        found = (_strongest(draw, TRIALS, rng) > threshold).astype(float)
        rows.append([label])
        for shipped, candidate in found.transpose(1, 2, 0):
            gain = 100 * (candidate - shipped)
            error = gain.std() / np.sqrt(TRIALS)
            rows[-1] += [f"{shipped.mean():.0%}", f"{candidate.mean():.0%}"]
            rows[-1].append(f"{gain.mean():+.1f} ± {error:.1f}")
    full = table(["", *(cell for pair in PAIRS for cell in (*pair, "Gain"))], rows)
    print(full)
    (DOCS / "results/wavelet-power.md").write_text(f"{HEADING}\n\n{full}\n", encoding="utf-8")
    headings = ["Signal", *(f"`{candidate}` over `{shipped}`" for shipped, candidate in PAIRS)]
    gains = [row[::3] for row in rows if row[0] in SIGNALS]
    update_table(DOCS / "wavelet-power.md", "gains", headings, gains)


def main() -> None:
    specification = Path("derive/specification.toml").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        changed, out = Path(folder, "specification.toml"), Path(folder, "generated")
        changed.write_text(specification + CANDIDATES, encoding="utf-8")
        generate = ["derive", "generate", "--specification", str(changed), "--out", str(out)]
        subprocess.run([sys.executable, "-m", *generate], check=True)
        child = "from benchmarks.wavelet_power import measure; measure()"
        subprocess.run(
            [sys.executable, "-c", child], check=True, env=os.environ | {"PYTHONPATH": str(out)}
        )


if __name__ == "__main__":
    main()
