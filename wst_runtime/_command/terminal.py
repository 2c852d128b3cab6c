"""Write to standard output and standard error, whatever is attached to them."""

import codecs
import contextlib
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator

from wst_runtime._errors import WstWarning

_ASCII = {
    **{"σ": "sigma", "ε": "epsilon", "±": "+/-", "×": "x", "≤": "<=", "≥": ">=", "≈": "~"},
    **{"−": "-", "–": "-", "—": "-", "─": "-", "…": "...", "→": "->", "°": " deg", "·": "*"},
}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _spell_in_ascii(error: UnicodeError) -> tuple[str, int]:
    """Return ASCII for the letters that a stream cannot encode, and the place to go on from."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letters = error.object[error.start : error.end]
    return "".join(_ASCII.get(letter) or ascii(letter)[1:-1] for letter in letters), error.end


def tolerate_encodings() -> None:
    """Make standard output and standard error spell in ASCII what they cannot encode."""
    codecs.register_error("wst", _spell_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="wst")


def _inert(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot drive the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def show(text: str) -> None:
    """Write a text and a line end to standard output.

    They go in one piece: a reader such as `grep -q` may be gone before a second.
    """
    if sys.stdout is not None:
        sys.stdout.write(f"{_inert(text)}\n")


def tell(message: str) -> None:
    """Write one line to standard error."""
    if sys.stderr is not None:
        line = re.sub(r"\s*\n\s*", " ", message.strip())
        print(f"wst: {_inert(line)}", file=sys.stderr)


def is_interactive() -> bool:
    """Tell whether standard error is a terminal."""
    return sys.stderr is not None and sys.stderr.isatty()


def flush() -> None:
    """Flush standard output, if there is one."""
    if sys.stdout is not None:
        sys.stdout.flush()


def discard_output() -> None:
    """Keep Python from complaining at exit about output that has nowhere to go."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, as one line, without the source code that issued it."""
    seen: set[str] = set()

    def show_warning(message: Warning | str, *args: object, **kwargs: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", WstWarning)
        warnings.showwarning = show_warning
        yield
