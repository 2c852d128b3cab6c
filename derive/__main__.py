"""Run `python -m derive generate`, `python -m derive audit` or `python -m derive mutate`."""

import argparse
import sys
import time
from pathlib import Path

from derive import audit, generate, method, mutate, specification
from derive.checks import subject
from derive.errors import SpecificationError
from derive.stages import any_bell


def main(arguments: list[str] | None = None) -> int:
    """Run the command that the arguments name, and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m derive")
    commands = parser.add_subparsers(dest="command", required=True)
    writer = commands.add_parser("generate", help="derive the method and write generated/")
    writer.add_argument("--specification", type=Path, default=specification.DEFAULT)
    writer.add_argument("--out", type=Path, default=generate.TARGET)
    checker = commands.add_parser("audit", help="check the derivation and the generated code")
    checker.add_argument(
        "--samples", type=int, default=subject.SAMPLES, help="how many samples to simulate"
    )
    planter = commands.add_parser("mutate", help="plant errors, and see that the audit finds each")
    planter.add_argument(
        "only", nargs="?", default="", help="plant only the errors whose name holds this text"
    )
    options = parser.parse_args(arguments)
    if options.command == "audit" and options.samples < subject.FEWEST_SAMPLES:
        parser.error(f"--samples must be at least {subject.FEWEST_SAMPLES}")
    try:
        if options.command == "audit":
            return audit.run(subject.load(options.samples))
        if options.command == "mutate":
            return mutate.run(options.only)
        return _generate(options.specification, options.out)
    except SpecificationError as error:
        print(f"error: {error}\nNothing was written.", file=sys.stderr)
        return 2


def _generate(path: Path, out: Path) -> int:
    """Derive the method of a specification file, and write the generated files into `out`."""
    start = time.monotonic()

    def announce(text: str) -> None:
        print(f"{time.monotonic() - start:5.1f} s  {text}", flush=True)

    derived = method.load(path)
    files = generate.build(derived, announce)
    for name, wavelet in derived.wavelets.items():
        if wavelet.taper != 1:
            announce(
                f"note: the phi of {name!r} has slow tails, so it is tapered off at "
                f"{any_bell.TAPER} half-widths. audit/wavelets.md gives the factor"
            )
    changed = generate.install(files, out)
    announce(f"{len(files)} files in {out}; {len(changed)} changed")
    return 0


if __name__ == "__main__":
    sys.exit(main())
