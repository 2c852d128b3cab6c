"""Call another library's reader, and pass on what it complains of in this package's terms."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from wst_runtime._errors import InputError
from wst_runtime._threads import PROCESS_SETTINGS

# Other columns' units, a workbook's styles, and a VOTable's lapses of form lose no value. The
# VOTable codes that are passed on are for cells that were invalid, cut, clipped or missing.
_HARMLESS = re.compile(
    r"^(Units|\w*Deprecation|Future|Import|Resource)Warning|no stylesheet|no default style"
    r"|^(?!W30|W46|W49|W51|E02|E20|E21)[WE]\d\d |extension is not supported|size changed|dubious"
)
_LONGEST_DETAIL = 300  # characters of a reader's error that are passed on


@contextmanager
def reading_as(form: str, messages: list[str]) -> Iterator[None]:
    """Turn a reader's errors into InputError, and add its warnings to our `messages`."""
    with _warnings_of_this_thread() as caught:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # on a damaged file these libraries raise almost anything
            detail = " ".join(str(error).split())[:_LONGEST_DETAIL] or type(error).__name__
            raise InputError(
                f"It looks like {form} but cannot be read as that ({detail}). "
                "It may be damaged or cut short: get a new copy, or save it as CSV."
            ) from error
    for warning in caught:
        if not _HARMLESS.search(f"{type(warning).__name__} {warning}"):
            messages.append(f"The {form} reader says: {' '.join(str(warning).split())}")


@contextmanager
def _warnings_of_this_thread() -> Iterator[list[Warning | str]]:
    """Collect the warnings that this thread issues in the block. Those of others are shown."""
    caught: list[Warning | str] = []
    collecting = {threading.get_ident()}
    with PROCESS_SETTINGS, warnings.catch_warnings(action="always"):
        show = warnings.showwarning

        def collect_or_show(message: Warning | str, *where: Any, **more: Any) -> None:
            if threading.get_ident() in collecting:
                caught.append(message)
            else:
                show(message, *where, **more)

        warnings.showwarning = collect_or_show
        try:
            yield caught
        finally:
            collecting.clear()  # another library's thread may yet put the function back
