"""From a file to a column of usable values, with every row that was left out counted."""

from wst_runtime._reading.driver import Selection, read_column, read_sample
from wst_runtime._reading.records import Options
from wst_runtime._reading.source import reusable

__all__ = ["Options", "Selection", "read_column", "read_sample", "reusable"]
