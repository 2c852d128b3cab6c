"""The command's flags. Those left out take the defaults of `analyze`."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from wst_runtime._version import __version__

_NEGATIVE = re.compile(r"-(\.?\d|inf(inity)?$|pi$)", re.IGNORECASE)
_COLUMN_HELP = "the column's name, or its number counted from 1; or the name of a histogram in ROOT"
_EXAMPLE = """\
examples:
  wst demo --out demo
  wst analyze planets.csv --column period --log --where "year <= 2016" --out out
  wst analyze2d stars.fits --x U --y V --out out
"""


class _FlagParser(argparse.ArgumentParser):
    """A parser that takes no abbreviated flags, and reports an error in one line."""

    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        """Exit with the status of bad input, and point to the help in place of the usage."""
        self.exit(2, f"wst: error: {message}. See '{self.prog} --help'.\n")


class _Once(argparse.Action):
    """The action that stores a value, and refuses a second that would replace it unnoticed."""

    def __call__(
        self, parser: Any, namespace: Any, values: Any, option_string: str | None = None
    ) -> None:
        if getattr(namespace, self.dest) not in (None, values):
            parser.error(f"{option_string} was given twice")
        setattr(namespace, self.dest, values)


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Return the parsed arguments, or exit after printing the help or an error."""
    parser = build_parser()
    # argparse takes -1e3 for a flag, but nothing that starts with a space.
    padded = [f" {word}" if _NEGATIVE.match(word) else word for word in argv]
    arguments = parser.parse_args(padded or ["-h"])
    for name in ("file", "control", "out", "members"):  # in a path, that space would count
        value = getattr(arguments, name, None)
        if value and value not in argv:
            setattr(arguments, name, value.removeprefix(" "))
    for flag in ("format", "xlim", "ylim"):
        if getattr(arguments, flag, None) and arguments.out is None:
            parser.error(f"--{flag} needs --out, as files are written only with --out")
    if getattr(arguments, "members", None) == "" and arguments.out is None:
        parser.error("--members needs the name of a file, or --out for a folder to write it in")
    if getattr(arguments, "id", None) is not None and arguments.members is None:
        parser.error("--id needs --members, as it names the rows of that table")
    return arguments


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of `wst` and of its three commands."""
    parser = _FlagParser(
        prog="wst",
        description="Find clumps, gaps and edges in a 1D or 2D sample, with global false alarm\n"
        "probabilities.",
        epilog=_EXAMPLE,
    )
    parser.add_argument("--version", action="version", version=f"wst {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    analyze = commands.add_parser(
        "analyze",
        help="analyse one column of a file",
        description="Analyse one column of a file.",
        usage="wst analyze FILE [--column NAME] [options]",
        epilog=_EXAMPLE,
    )
    plane = commands.add_parser(
        "analyze2d",
        help="analyse two columns of a file as points in a plane",
        description="Analyse two columns of a file as points in a plane.",
        usage="wst analyze2d FILE --x NAME --y NAME [options]",
        epilog=_EXAMPLE,
    )
    demo = commands.add_parser(
        "demo",
        help="analyse a synthetic sample with planted features",
        description="Analyse a synthetic sample with planted features.",
    )
    for command in (analyze, plane, demo):
        command.register("action", None, _Once)

    _add_selection(analyze)
    _add_sample(analyze)
    _add_reference(analyze)
    _add_search(analyze)
    _add_output(analyze)
    _add_members(analyze)
    _add_expert(analyze)
    _add_dialect(analyze)

    _add_selection(plane, plane=True)
    _add_plane_sample(plane)
    _add_plane_reference(plane)
    _add_plane_search(plane)
    _add_output(plane, limits=("--xlim", "--ylim"))
    _add_members(plane)
    _add_dialect(plane)

    demo.set_defaults(members=None)
    _add_search(demo)
    _add_output(demo)
    return parser


def _add_selection(parser: argparse.ArgumentParser, plane: bool = False) -> None:
    """Add the arguments that choose the file, its rows, and its column or, for a plane, two."""
    add = parser.add_argument_group("what to read").add_argument
    add(
        "file",
        metavar="FILE",
        help="text (CSV, TSV, VizieR, IPAC, MRT, ECSV), FITS, VOTable, Parquet, .npy, .xlsx, HDF5 "
        "or ROOT; - for standard input",
    )
    column_flags = {"--x": "column", "--y": "y"} if plane else {"--column": "column"}
    for flag, dest in column_flags.items():
        add(
            flag,
            dest=dest,
            required=flag == "--x",
            metavar="NAME",
            help=_COLUMN_HELP if flag != "--y" else "the same for y; not for a histogram in ROOT",
        )
    add("--table", metavar="NAME", help="the table or sheet, if several have the column")
    add(
        "--where",
        action="append",
        default=[],
        metavar="CONDITION",
        help='keep rows that meet "column op value", with op one of == != < <= > >=; repeatable',
    )
    add(
        "--missing",
        action="extend",
        nargs="+",
        default=[],
        metavar="VALUE",
        help="values that stand for no value, such as -999",
    )


def _add_sample(parser: argparse.ArgumentParser) -> None:
    """Add the flags that describe a sample of one dimension."""
    add = parser.add_argument_group("the sample").add_argument
    add("--log", action="store_true", default=None, help="analyse log10 of the values")
    add("--weights", metavar="COLUMN", help="a weight for each value, such as 1/completeness")
    add("--counts", metavar="COLUMN", help="how many times each value occurred")
    add(
        "--edges",
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="for a table of bins, in place of --column: the columns of their edges, which go with "
        "--counts (default: the first two, if each bin ends where the next starts)",
    )
    add(
        "--errors",
        metavar="COLUMN",
        help="the standard deviations of bins that are weighted or scaled",
    )
    add("--bounds", nargs=2, metavar=("LOW", "HIGH"), help="the survey's cuts; either may be none")
    add("--period", help="the period of an angle or phase, such as 360, 2pi or 24h")
    add(
        "--rounding",
        metavar="STEP|COLUMN",
        help="the step to which the values were rounded, or a column of bin widths "
        "(default: detected; 0 for exact values)",
    )
    add("--name", help="what to call the values (default: the column's name)")


def _add_reference(parser: argparse.ArgumentParser) -> None:
    """Add the flags that give a null or a control to a sample of one dimension."""
    add = parser.add_argument_group("what to compare with").add_argument
    add(
        "--null",
        metavar="MODEL",
        help='test against a "smooth" ground, a scipy.stats distribution such as "norm(0, 1)", '
        "or the density in an earlier result.wst",
    )
    add(
        "--fit",
        action="store_true",
        default=None,
        help="fit the --null family first, as in --null expon --fit",
    )
    _add_control(add)
    add("--control-column", metavar="NAME", help="the control's column (default: as --column)")
    add("--control-edges", nargs=2, metavar=("LOW", "HIGH"), help="as --edges, for the control")
    add("--control-errors", metavar="COLUMN", help="as --errors, for the control")


def _add_control(add: Callable[..., Any]) -> None:
    """Add the control's flags that both dimensions share, with a group's `add_argument`."""
    add("--control", metavar="FILE", help="a second sample, in a file of its own")
    add(
        "--control-where",
        action="append",
        default=[],
        metavar="CONDITION",
        help="the control's rows; without --control, this splits FILE in two",
    )
    add("--control-weights", metavar="COLUMN", help="a weight for each value of the control")
    add("--control-counts", metavar="COLUMN", help="how many times each of its values occurred")


def _add_plane_sample(parser: argparse.ArgumentParser) -> None:
    """Add the flags that describe a sample of two dimensions."""
    parser.set_defaults(edges=None, errors=None, control_edges=None, control_errors=None)
    add = parser.add_argument_group("the sample").add_argument
    add("--log", nargs="*", choices=("x", "y"), help="analyse log10 of these axes; alone, of both")
    add("--weights", metavar="COLUMN", help="a weight for each row, such as 1/completeness")
    add("--counts", metavar="COLUMN", help="how many times each row occurred")
    add(
        "--bounds",
        nargs=4,
        metavar=("XLOW", "XHIGH", "YLOW", "YHIGH"),
        help="the survey's cuts; any may be none",
    )
    add(
        "--footprint",
        metavar="hull|FILE",
        help="where the survey looked: the points' convex hull, or a polygon whose corners are the "
        "rows of a file",
    )
    add("--sky", action="store_true", help="x and y are longitude and latitude")
    add(
        "--rounding",
        nargs="+",
        metavar="STEP",
        help="the step of both axes, or of each (default: auto; 0 for exact values)",
    )
    add("--name", nargs=2, metavar=("X", "Y"), help="what to call the axes")


def _add_plane_reference(parser: argparse.ArgumentParser) -> None:
    """Add the flags that give a reference to a sample of two dimensions."""
    add = parser.add_argument_group("what to compare with").add_argument
    add("--null", choices=["smooth"], help="a smooth ground, which is fitted to the sample")
    _add_control(add)
    add(
        "--control-x",
        "--control-column",
        dest="control_column",
        metavar="NAME",
        help="the control's x (default: as --x)",
    )
    add("--control-y", metavar="NAME", help="the control's y (default: as --y)")


def _add_plane_search(parser: argparse.ArgumentParser) -> None:
    """Add the flags that steer the search in two dimensions."""
    add = parser.add_argument_group("the search").add_argument
    _add_range(add)
    add(
        "--aspect",
        type=float,
        metavar="RATIO",
        help="the units of x that count as one of y "
        "(default: 1 if they convert, or else the ratio of the spreads)",
    )


def _add_range(add: Callable[..., Any]) -> None:
    """Add --fap and --scales, which every command has, with a group's `add_argument`."""
    add("--fap", type=float, metavar="P", help="list features up to this false alarm probability")
    add(
        "--scales",
        nargs=2,
        metavar=("SMALLEST", "LARGEST"),
        help="the scales to search, in dex with --log; either may be none",
    )


def _add_search(parser: argparse.ArgumentParser) -> None:
    """Add the flags that steer the search in one dimension."""
    add = parser.add_argument_group("the search").add_argument
    _add_range(add)
    add(
        "--wavelets",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="the wavelets to search with, separated by spaces or commas",
    )
    add("--method", help="calibrated (the default), baluev (as published) or simulate")
    add(
        "--window",
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="search only these positions, chosen before looking; either may be none",
    )
    add("--simulations", type=int, metavar="N", help="the number of samples for --method simulate")
    add("--rng", type=_seed, metavar="SEED", help="a seed, which makes random draws repeatable")


def _add_output(parser: argparse.ArgumentParser, limits: Sequence[str] = ("--xlim",)) -> None:
    """Add the flags that say what is printed and written. `limits` set the figure's ranges."""
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--out", metavar="DIR", help="write the figure, the tables and the result to this folder")
    add("--format", choices=("png", "pdf", "svg"), help="the figure's format (default: png)")
    for flag in limits:
        add(flag, nargs=2, metavar=("LEFT", "RIGHT"), help="the figure's range; either may be none")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show progress bars (default: when standard error is a terminal)",
    )


def _add_members(parser: argparse.ArgumentParser) -> None:
    """Add the flags that ask for the table of members."""
    add = parser.add_argument_group("members").add_argument
    add(
        "--members",
        nargs="?",
        const="",
        metavar="FILE",
        help="write each analysed row's number, its likeliest feature and the chance of that, as "
        ".ecsv or .csv (default: members.ecsv in --out)",
    )
    add("--id", metavar="COLUMN", help="a column that names the rows, to be copied to that table")


def _add_expert(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the method's own settings."""
    add = parser.add_argument_group("the method's settings").add_argument
    add("--z-star", type=float, metavar="Z", help="require normality up to this z")
    add("--epsilon", type=float, metavar="E", help="the departure from normality that is allowed")
    add("--w02", action="store_true", default=None, help="add the W02 term to the probability")
    add("--oversample", type=int, metavar="K", help="make the grid K times as dense")


def _add_dialect(parser: argparse.ArgumentParser) -> None:
    """Add the flags that settle how a file is to be read."""
    group = parser.add_argument_group("only if a file leaves it open")
    add = group.add_argument
    add("--delimiter", metavar="CHAR", help="what separates cells: a character, tab or space")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--header", action=argparse.BooleanOptionalAction, help="whether a row names the columns")
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1251")
    order = group.add_mutually_exclusive_group().add_argument
    order("--day-first", action="store_true", default=None, help="01/02/2024 is 1 February")
    order(
        "--month-first",
        action="store_false",
        default=None,
        dest="day_first",
        help="01/02/2024 is 2 January",
    )


def _seed(text: str) -> int:
    """Return the seed that --rng gives, which must be a whole number from 0 up."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number from 0 up, not {text.strip()!r}")
    return int(text)
