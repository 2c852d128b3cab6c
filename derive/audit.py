"""Run every independent check, and print one line for each."""

from collections.abc import Callable

from derive.checks import (
    arrays,
    coefficients,
    counts,
    optima,
    order_zero,
    other_choices,
    plane,
    references,
    second_derivation,
    series,
    simulation,
    wavelets,
)
from derive.checks.subject import Outcome, Subject
from derive.emit import code
from derive.errors import SpecificationError
from derive.published import ROOT

Check = Callable[[Subject], Outcome]

CHECKS: tuple[Check, ...] = (
    series.paper,
    wavelets.derivatives,
    wavelets.norms,
    wavelets.landmarks,
    wavelets.cells,
    order_zero.bell,
    optima.shipped,
    optima.surveyed,
    wavelets.fourier,
    wavelets.least_noise,
    wavelets.gamma_tails,
    wavelets.inversion,
    other_choices.wavelets,
    series.printed_coefficients,
    series.student_tail,
    series.moments_of_z,
    series.t_field,
    series.signed_root,
    series.root_series,
    second_derivation.symbolic,
    second_derivation.generated,
    coefficients.curvature,
    coefficients.flat,
    coefficients.reparametrised,
    coefficients.notations,
    coefficients.weighted,
    counts.sphere,
    counts.lattice,
    counts.series,
    counts.likelihood,
    references.two_sample_score,
    references.two_sample_moments,
    references.fitted,
    references.penalised,
    plane.wavelet,
    plane.landmarks,
    plane.optimum,
    plane.skewness,
    plane.sphere,
    arrays.formulas,
    arrays.wavelets,
    simulation.skewed,
    simulation.unskewed,
    simulation.weighted,
)


def title(check: Check) -> str:
    """Return the line that describes a check: the first of its docstring, with no full stop."""
    return (check.__doc__ or check.__name__).splitlines()[0].removesuffix(".")


def name(check: Check) -> str:
    """Return the name "module.function" of a check under derive/checks."""
    return f"{check.__module__.removeprefix('derive.checks.')}.{check.__name__}"


def current(subject: Subject) -> Outcome:
    """Check that the generated code is what the specification and the stages give now."""
    folder = ROOT / "generated" / "wst_generated"
    stale = [
        file
        for file, text in code.emit(subject.method).items()
        if not (folder / file).exists() or (folder / file).read_bytes() != text.encode()
    ]
    return Outcome(len(stale), 0, f"{', '.join(stale)}: run `make generate`" if stale else "")


def run(subject: Subject, checks: tuple[Check, ...] = (current, *CHECKS)) -> int:
    """Run the checks, and return the exit status: 1 if any fails, or cannot be run."""
    failures = 0
    for check in checks:
        try:
            outcome = check(subject)
        except SpecificationError:
            raise
        except Exception as error:  # stale or wrong code can fail in any way
            outcome = Outcome(float("nan"), 0, f"it could not be run: {error!r}")
        failures += outcome.failed
        status = "FAIL" if outcome.failed else "ok"
        notes = [f"error {outcome.error:.2g}, limit {outcome.tolerance:.2g}", outcome.detail]
        print(f"{status:4}  {title(check)} ({'; '.join(filter(None, notes))})", flush=True)
    print(f"{len(checks) - failures} of {len(checks)} checks passed")
    return int(failures > 0)
