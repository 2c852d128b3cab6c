"""Progress bars, shown on a terminal once the work has taken a while."""

from collections.abc import Iterable
from typing import Any, TypeVar

T = TypeVar("T")

# With disable=None, tqdm stays silent unless stderr is a terminal.
BAR_STYLE: dict[str, Any] = {"disable": None, "delay": 0.5, "leave": False}


def tracked(items: Iterable[T], label: str, show: bool, total: int | None = None) -> Iterable[T]:
    """Return the items, behind a labelled progress bar if `show` is true."""
    if not show:
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, **BAR_STYLE)
