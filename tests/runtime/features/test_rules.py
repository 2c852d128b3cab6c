"""Each rule of the table is needed: its case comes out right with it, and wrong without."""

import pytest

from benchmarks.rules import RULES, is_right

# One false peak in a hundred staircases is too rare to wait for; that rule has its own test.
COMMON = [rule for rule in RULES if rule.name != "turns.treads"]


@pytest.mark.parametrize("rule", COMMON, ids=lambda rule: rule.name)
def test_a_table_goes_wrong_without_each_rule(rule):
    wrong_without = (trial for trial in range(60) if not is_right(rule.scene, trial, without=rule))
    assert any(is_right(rule.scene, trial) for trial in wrong_without)
