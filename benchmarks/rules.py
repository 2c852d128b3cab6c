"""python -m benchmarks.rules [--trials K]: measure each rule of the table by switching it off."""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import wst_runtime as wst
from benchmarks import scenes
from benchmarks.markdown import table

RESULTS = Path(__file__).parents[1] / "docs" / "results" / "rules.md"


class Rule(NamedTuple):
    """A rule of `wst_runtime._features`, what it would be if it did nothing, and its case."""

    name: str
    idle: Callable[..., Any]
    scene: scenes.Scene

    def switched_off(self) -> AbstractContextManager[Any]:
        """Return a context in which the rule does nothing."""
        return mock.patch(f"wst_runtime._features.{self.name}", self.idle)


def _never(*_: Any) -> bool:
    """Say of any case that a rule does not apply to it."""
    return False


def _no_claim(holder: Any, *_: Any) -> Any:
    """Say of every claim, in a pursuit or in some surroundings, that a rule does not apply."""
    claims = holder.claims if hasattr(holder, "claims") else holder._claims
    return np.zeros(len(claims), dtype=bool)


RULES = [
    Rule(
        "wavelet_claims.trend_from_coarser_scales",
        lambda grid, layer, points, floor: np.zeros(len(points.rows)),
        scenes.one_peak,
    ),
    Rule("wavelet_claims.trend_from_sides", lambda *_: 0.0, scenes.one_peak),
    Rule("count_claims.borne_out", lambda near, far, excess: far, scenes.two_bodies),
    Rule("surroundings.in_a_tail", _no_claim, scenes.second_population),
    Rule("surroundings.left_to_wavelets", lambda _, around: _no_claim(around), scenes.one_peak),
    Rule("surroundings.between_lobes", _no_claim, scenes.overlapping_bodies),
    Rule(
        "pursuit.Pursuit.line_before_its_flank", lambda _, best, __: best, scenes.step_under_a_line
    ),
    Rule("pursuit.Pursuit.step_for_its_corner", lambda _, best, __: best, scenes.sheer_line),
    Rule("pursuit.wavelets_first", lambda claims, priority: priority, scenes.narrow_lines),
    Rule("pursuit.Pursuit.overlapping_peaks", _no_claim, scenes.overlapping_bodies),
    Rule("pursuit.Pursuit.counted_steps_near", _no_claim, scenes.wider_than_the_null),
    Rule("shapes.Responses.to_reference", _no_claim, scenes.line_over_a_null),
    Rule("pursuit.Pursuit.is_wing", _never, scenes.cusp),
    Rule("lines.is_line_on", _never, scenes.line_on_a_body),
    Rule("lines.is_tip_of", _never, scenes.cusp),
    Rule("lines.hosts_of", _no_claim, scenes.line_as_large_as_its_body),
    Rule("pursuit.with_verdict", lambda counter, claims, atoms: atoms, scenes.marginal_shift),
    Rule("pursuit.is_envelope", _never, scenes.overlapping_bodies),
    Rule("links.is_flank_of_a_bend", _never, scenes.overlapping_bodies),
    Rule("turns.treads", lambda atoms: 0, scenes.staircase),
    Rule("tidy.is_ground", _never, scenes.three_lines),
    Rule("tidy.agrees_with_reference", _never, scenes.groups_in_the_control),
    Rule("tidy.spans_a_deep_valley", _never, scenes.bodies_in_coarse_bins),
    Rule("tidy.is_flank", _never, scenes.two_bodies),
    Rule("tidy.is_wall", _never, scenes.notch),
    Rule("tidy.is_twin", _never, scenes.plateau),
    Rule("tidy.hollows_between_bumps", lambda *_: [], scenes.second_population),
]
"""Every rule, in the order in which they act."""


def is_right(scene: scenes.Scene, trial: int, without: Rule | None = None) -> bool:
    """Return whether the table is right in one trial of a scene, with all rules or all but one."""
    switch = nullcontext() if without is None else without.switched_off()
    with switch, warnings.catch_warnings(action="ignore", category=wst.WstWarning):
        return bool(scene(np.random.default_rng([*scene.__name__.encode(), trial])))


def _row(number: int, trials: int) -> list[str]:
    """Return the row of the table for the rule with this number."""
    rule = RULES[number]
    cells = [f"`{rule.name.split('.')[-1]}`", str(rule.scene.__doc__)]
    for without in (None, rule):
        share = np.mean([is_right(rule.scene, trial, without) for trial in range(trials)])
        cells.append(f"{share:.0%}")
    return cells


def main() -> None:
    """Print the table and, if it has the full number of trials, write it to the docs."""
    parser = argparse.ArgumentParser(description="Measure each rule by switching it off.")
    parser.add_argument("--trials", type=int, default=100)
    trials = parser.parse_args().trials
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(_row, range(len(RULES)), [trials] * len(RULES)))
    text = (
        "# What each rule is worth\n\nWritten by `python -m benchmarks.rules`, which `make "
        f"calibrate` runs. The same {trials} random samples\nof a case are analysed with all the "
        "rules, and with one switched off.\n\n"
        f"{table(['Rule', 'Case', 'Right with it', 'Right without'], rows)}\n"
    )
    print(text)
    if trials == parser.get_default("trials"):
        RESULTS.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
