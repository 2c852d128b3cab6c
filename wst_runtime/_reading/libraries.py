"""Call another library's reader, and pass on what it complains of in this package's terms."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from warnings import catch_warnings

from wst_runtime._errors import InputError

# Other columns' units, a workbook's styles, and a VOTable's lapses of form lose no value. The
# VOTable codes that are passed on are for cells that were invalid, cut, clipped or missing.
_HARMLESS = re.compile(
    r"^(Units|\w*Deprecation|Future|Import|Resource)Warning|no stylesheet|no default style"
    r"|^(?!W30|W46|W49|W51|E02|E20|E21)[WE]\d\d |extension is not supported|size changed|dubious"
)
_LONGEST_DETAIL = 300  # characters of a reader's error that are passed on


@contextmanager
def reading_as(form: str, warnings: list[str]) -> Iterator[None]:
    """Turn a reader's errors into InputError, and add its warnings to ours."""
    with catch_warnings(record=True, action="always") as caught:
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
        if not _HARMLESS.search(f"{warning.category.__name__} {warning.message}"):
            warnings.append(f"The {form} reader says: {' '.join(str(warning.message).split())}")
