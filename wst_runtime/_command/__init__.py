"""The `wst` command. Nothing heavy is imported until the arguments have been parsed."""

import sys
from collections.abc import Sequence

from wst_runtime._command import terminal
from wst_runtime._command.parser import parse
from wst_runtime._errors import InputError

BAD_INPUT = 2
INTERRUPTED = 130  # as a shell reports SIGINT
CLOSED_PIPE = 141  # and SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        terminal.tolerate_encodings()
        status = _run(sys.argv[1:] if argv is None else argv)
        terminal.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        terminal.discard_output()
        return CLOSED_PIPE
    except OSError as error:  # such as a full disk behind standard output
        terminal.tell(f"error: {error}")
        terminal.discard_output()
        return BAD_INPUT
    return status


def _run(argv: Sequence[str]) -> int:
    """Parse the arguments and run the command. Report a failure in one line; return the status."""
    try:
        arguments = parse(argv)
    except SystemExit as stop:  # argparse has printed the help or the error
        return int(stop.code or 0)
    try:
        with terminal.plain_warnings():
            from wst_runtime._command.run import run

            run(arguments)
    except InputError as error:
        terminal.tell(f"error: {error}")
    except ModuleNotFoundError as error:
        package = str(error.name).partition(".")[0]
        wanted = "'dask[dataframe]'" if package == "dask" else package
        terminal.tell(f"error: This needs {package}: pip install {wanted}")
    except MemoryError:
        advice = "Save the column as .npy, which is read in pieces."
        if arguments.command == "analyze2d":
            advice = "In Python, wst.analyze2d takes memory maps and Dask arrays in pieces."
        terminal.tell(f"error: Out of memory. {advice}")
    else:
        return 0
    return BAD_INPUT
