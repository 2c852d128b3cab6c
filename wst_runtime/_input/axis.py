"""Convert the user's values to the internal coordinate, and back.

Values pass through two forms. *Plain* values are bare numbers in the sample's own unit, or integer
ticks for dates and durations. The *internal* coordinate is centred and scaled, and is taken after
the logarithm under `log`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.containers import Values
from wst_runtime._input.time_scales import convert, from_unix, to_unix
from wst_runtime._input.unwrap import fits_in, unwrap_any_shape
from wst_runtime._types import Floats

_COARSER_THAN_MICROSECONDS = ("Y", "M", "W", "D", "h", "m", "s", "ms", "generic")
_NOT_A_TIME = np.iinfo(np.int64).min
_LAST_TICK = 2.0**63 - 2048  # a float that is safely within the range of int64
_FLOAT_DECADES = (-307, 308)  # the powers of ten that neither vanish nor overflow


def _ends(times: np.ndarray) -> np.ndarray:
    """Return the earliest and the latest time, found without a copy of a memory map."""
    return np.array([np.fmin.reduce(times, axis=None), np.fmax.reduce(times, axis=None)])


@dataclass(frozen=True)
class Units:
    """What the sample's numbers mean."""

    name: str | None = None
    unit: Any = None
    """An astropy unit, or None."""
    time: str | None = None
    """For dates and durations, the numpy type of one tick, such as "datetime64[us]"."""
    time_scale: str | None = None
    """The time scale of dates that are not in UTC; see `time_scales`."""

    @staticmethod
    def of(values: Values) -> "Units":
        """Return the units of a column. Times get ticks of a microsecond or finer."""
        dtype = values.data.dtype
        if dtype.kind not in "Mm":
            return Units(values.name, values.unit)
        tick, _ = np.datetime_data(dtype)
        if tick in _COARSER_THAN_MICROSECONDS:
            tick = "us"
        time = f"{dtype.type.__name__}[{tick}]"
        if dtype != time and values.data.size and not fits_in(_ends(values.data), time).all():
            raise InputError(
                "Dates and durations can be analysed up to 292,000 years, and some here are "
                "larger. Pass numbers, such as years."
            )
        scale = None if values.time_scale == "utc" else values.time_scale
        return Units(values.name, time=time, time_scale=scale)

    def named(self, name: object) -> "Units":
        """Return these units under the name that the user chose, unless that is None."""
        if name is None:
            return self
        return replace(self, name=str(name))

    @property
    def are_dates(self) -> bool:
        """Whether the values are dates, and not durations or numbers."""
        return self.time is not None and self.time.startswith("datetime")

    @property
    def of_lengths(self) -> "Units":
        """The units of a difference between two values."""
        time = None if self.time is None else self.time.replace("datetime", "timedelta")
        unit = getattr(self.unit, "function_unit", self.unit)  # as mag, for a unit of mag(AB)
        return Units(self.name, unit, time)

    @property
    def ticks_per_second(self) -> float:
        """The plain length of a bare 1: a second for dates and durations, and otherwise 1."""
        if self.time is None:
            return 1.0
        return float(np.timedelta64(1, "s") / np.ones((), dtype=self.of_lengths.time))

    def strip(self, given: Any, what: str) -> np.ndarray:
        """Return the plain values of something in the sample's units, or in units that convert."""
        return self.plain_of(unwrap_any_shape(given, what), what, given)

    def plain_of(self, values: Values, what: str, given: Any = None) -> np.ndarray:
        """Return unwrapped values as plain ones. A message quotes them as they were `given`."""
        data, time = values.data, self.time
        if data.dtype.kind == "m" and getattr(self.unit, "physical_type", None) == "time":
            data = data / np.timedelta64(1, "s") / self.unit.to("s")
        if data.dtype.kind in "Mm":
            if time is None or np.dtype(time).kind != data.dtype.kind:
                wanted, quoted = self._kind_of_value(), data if given is None else given
                raise InputError(f"For this sample the {what} must be {wanted}, not {quoted!r}.")
            return self._ticks(values, time)
        if values.unit is not None:
            data = self._converted(values, what)
        if values.missing is not None and values.missing.any():
            data = np.where(values.missing, np.nan, data)
        if self.time_scale is not None:
            data = from_unix(data, self.time_scale)
        return data * self.ticks_per_second if time else data

    def _kind_of_value(self) -> str:
        """Return what one of the sample's values is, in the words of a message."""
        if self.are_dates:
            return "a date"
        return "a duration" if self.time else "a number"

    def _ticks(self, values: Values, time: str) -> np.ndarray:
        """Return times as ticks of the type `time`; beyond its range, the first or last tick."""
        data = values.data
        if values.missing is not None:
            data = np.where(values.missing, np.array("NaT", data.dtype), data)
        if values.time_scale is not None:
            data = convert(data, values.time_scale, self.time_scale or "utc")
        ends = np.sign(data.astype(np.int64)) * int(_LAST_TICK)
        return np.where(fits_in(data, time), data.astype(time).view(np.int64), ends)

    def _converted(self, values: Values, what: str) -> np.ndarray:
        """Return the numbers of a quantity in the sample's unit, or in seconds for times."""
        target = "s" if self.time else self.unit
        if target is None:
            raise InputError(
                f"The {what} is in {values.unit}, but the sample has no unit. "
                "Give both a unit, or neither."
            )
        try:
            same = values.unit == target
            return values.data if same else np.asarray(values.unit.to(target, values.data))
        except (ValueError, TypeError) as error:
            raise InputError(
                f"The {what} is in {values.unit}, which does not convert to the sample's {target}."
            ) from error

    def bare(self, plain: Floats) -> Floats:
        """Return the numbers that a model takes: seconds for durations, Unix time for dates."""
        numbers = plain / self.ticks_per_second
        return numbers if self.time_scale is None else to_unix(numbers, self.time_scale)

    def with_units(self, plain: Any, origin: int = 0) -> Any:
        """Return the user's form of `origin + plain`: floats, quantities, dates or durations."""
        plain = np.asarray(plain, dtype=float)
        if self.time is not None:
            offsets = np.clip(plain, -_LAST_TICK - min(origin, 0), _LAST_TICK - max(origin, 0))
            ticks = np.asarray(np.rint(offsets).astype(np.int64) + origin)
            return ticks.view(self.time)[()]  # a single time becomes a scalar
        values = plain + float(origin) if origin else plain
        values = float(values) if values.ndim == 0 else values
        if self.unit is None:
            return values
        from astropy.units import Quantity

        return Quantity(values, self.unit, subok=True)


@dataclass(frozen=True)
class Axis:
    """The map between plain values and the internal coordinate.

    internal = (plain - origin)/step, or (log10(plain) - origin)/step under `log`.
    """

    units: Units
    log: bool
    origin: int | float
    """It is an integer for integer samples, so that no digit of a timestamp is lost."""
    step: float

    def from_plain(self, plain: np.ndarray, out: Floats | None = None) -> Floats:
        """Return the internal coordinates of plain values, in `out` if that is given.

        Under `log`, values that are not positive go to minus infinity.
        """
        with np.errstate(divide="ignore", over="ignore"):
            if self.log:
                logarithms = np.log10(np.maximum(plain, 0, out=out, dtype=float), out=out)
                shifted = np.subtract(logarithms, self.origin, out=out)
            elif plain.dtype.kind in "iu" and isinstance(self.origin, int):
                # Halves cannot overflow, and keep every digit near the origin.
                whole = plain.astype(np.int64, copy=False)
                halves = (whole >> 1) - (self.origin >> 1)
                shifted = 2.0 * halves + ((whole & 1) - (self.origin & 1))
            else:
                shifted = np.subtract(plain, float(self.origin), out=out, dtype=float)
            return np.divide(shifted, self.step, out=out)

    def to_plain(self, x: Floats) -> Floats:
        """Return the plain values of internal coordinates, as floats."""
        shifted = float(self.origin) + x * self.step
        return 10.0 ** np.clip(shifted, *_FLOAT_DECADES) if self.log else shifted

    def to_internal(self, given: Any, what: str = "position") -> Floats:
        """Return the internal coordinates of positions given in the user's form."""
        plain = self.units.strip(given, what)
        x = self.from_plain(plain)
        return np.where(plain == _NOT_A_TIME, np.nan, x) if self.units.time else x

    def position(self, x: Floats | float) -> Any:
        """Return the user's form of internal positions."""
        if isinstance(self.origin, int) and not self.log:
            return self.units.with_units(np.multiply(x, self.step), self.origin)
        return self.units.with_units(self.to_plain(np.asarray(x)))

    def length(self, a: Floats | float) -> Any:
        """Return the user's form of internal lengths, which under `log` are in dex."""
        return self.length_units.with_units(np.multiply(a, self.step))

    @property
    def length_units(self) -> Units:
        """The units of a length on this axis: none under `log`, where it is in dex."""
        return Units() if self.log else self.units.of_lengths

    @property
    def measure(self) -> float:
        """One internal unit in the density's measure: the sample's unit, dex, or seconds."""
        return self.step / self.length_units.ticks_per_second
