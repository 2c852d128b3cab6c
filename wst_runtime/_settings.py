"""Check the options of an analysis that do not depend on the sample."""

from collections import ChainMap
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from wst_generated import BELLS, WAVELETS, Wavelet
from wst_generated.edgeworth import EPSILON, Z_STAR
from wst_runtime._errors import InputError

METHODS = ("calibrated", "baluev", "simulate")
MEMBERS = ChainMap(WAVELETS, BELLS)
"""Everything that a search can use, by name: the wavelets and the bell."""
USUAL_WAVELETS = ("wave2", "cbhat")
MOST_OVERSAMPLING = 8
_MOST_SIMULATIONS = 10**9


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `analyze` that choose the method, under the same names."""

    fap: float
    wavelets: tuple[str, ...]
    method: str
    z_star: float
    epsilon: float
    w02: bool
    oversample: int
    simulations: int

    def without_bell(self) -> "Settings":
        """Return the settings for a search with no reference, which the bell cannot make."""
        wavelets = tuple(name for name in self.wavelets if name not in BELLS)
        return replace(self, wavelets=wavelets or USUAL_WAVELETS)


def check_settings(
    *,
    fap: float,
    wavelets: str | Iterable[str] | None,
    has_reference: bool,
    suits_bell: bool,
    method: str,
    z_star: float | None,
    epsilon: float | None,
    w02: bool,
    oversample: int,
    simulations: int,
) -> Settings:
    """Return these arguments of `analyze` as settings, and refuse any that is invalid.

    `has_reference` and `suits_bell` say whether the bell can be used, and whether it is by default.
    """
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. Choose one of: {', '.join(METHODS)}.")
    if method != "baluev" and (z_star is not None or epsilon is not None or w02):
        raise InputError(
            "z_star, epsilon and w02 adjust the paper's statistics, which this method does not "
            "use. Leave them out, or choose the method 'baluev'."
        )
    allows_bell = has_reference and method != "baluev"
    if wavelets is None:
        wavelets = (*USUAL_WAVELETS, *BELLS) if allows_bell and suits_bell else USUAL_WAVELETS
    settings = Settings(
        fap=check_fap(fap),
        wavelets=_chosen_wavelets(wavelets, allows_bell),
        method=method,
        z_star=_positive("z_star", Z_STAR if z_star is None else z_star),
        epsilon=_positive("epsilon", EPSILON if epsilon is None else epsilon),
        w02=bool(w02),
        oversample=_whole("oversample", oversample, MOST_OVERSAMPLING),
        simulations=_whole("simulations", simulations, _MOST_SIMULATIONS),
    )
    if method == "simulate" and settings.fap < 1 / (settings.simulations + 1):
        raise InputError(
            f"{simulations} simulations cannot show a FAP as small as {fap:g}. "
            f"Raise simulations to at least {round(1 / settings.fap)}, or raise fap."
        )
    return settings


def _chosen_wavelets(wavelets: str | Iterable[str], allows_bell: bool) -> tuple[str, ...]:
    """Return the names that the option `wavelets` stands for, each once."""
    is_several = isinstance(wavelets, Iterable) and not isinstance(wavelets, str)
    names: list[Any] = list(wavelets) if is_several else [wavelets]
    if not names:
        raise InputError(f"No wavelet was given. Choose from: {', '.join(WAVELETS)}.")
    return tuple(dict.fromkeys(find_wavelet(name, allows_bell).name for name in names))


def find_wavelet(name: str, allows_bell: bool = False) -> Wavelet:
    """Return the wavelet with this name, in any case, and refuse an unknown one."""
    if isinstance(name, str) and name.lower() in BELLS:
        if allows_bell:
            return BELLS[name.lower()]
        raise InputError(
            f"{name!r} can only search against a null or a control, and not by the paper's "
            f"method. Choose from: {', '.join(WAVELETS)}."
        )
    if not isinstance(name, str) or name.lower() not in WAVELETS:
        raise InputError(f"Unknown wavelet {name!r}. Choose from: {', '.join(WAVELETS)}.")
    return WAVELETS[name.lower()]


def check_fap(fap: Any) -> float:
    """Return a false alarm probability as a float, and refuse one not between 0 and 1."""
    if not isinstance(fap, Real) or not 0 < float(fap) < 1:
        raise InputError(f"fap must be a probability between 0 and 1, such as 0.05, not {fap!r}.")
    return float(fap)


def check_rng(rng: Any) -> np.random.Generator:
    """Return the generator that the option `rng` stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number from 0 up, a numpy Generator or None, not {rng!r}."
        ) from None


def _positive(name: str, value: Any) -> float:
    """Return the option `name` as a float, and refuse anything but a finite, positive number."""
    if not isinstance(value, Real) or not 0 < float(value) < float("inf"):
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def _whole(name: str, value: Any, most: int) -> int:
    """Return the option `name` as an int, and refuse all but a whole number from 1 to `most`."""
    if not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most}, not {value!r}.")
    return int(value)
