"""python -m benchmarks.calibrate [--tables NAME ...] [--batches K]"""

import argparse
from pathlib import Path

from benchmarks.calibrate.runner import fingerprint, run
from benchmarks.calibrate.tables import TABLES, render

RESULTS = Path(__file__).parents[2] / "docs" / "results"
"""A full run writes each of its tables here."""


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure false alarm rates and power.")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--batches", type=int, help="run at most so many hundred trials a case")
    parser.add_argument("--out", type=Path, default=Path("out/calibration"))
    options = parser.parse_args()
    outcomes = run(options.out / fingerprint(), options.tables, options.batches)
    for name in options.tables:
        text = f"## {name}\n\n{render(name, outcomes)}\n"
        print(text)
        if options.batches is None:
            RESULTS.mkdir(exist_ok=True)
            (RESULTS / f"calibration-{name}.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
