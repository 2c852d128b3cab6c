"""The slow tests of docs/changing-the-method.md. `make audit` runs them; `make test` does not."""

import json

import pytest
from scipy import stats

from tests.derive import project
from tests.derive.project import edit

# One process derives once for both. The checks left out do not depend on the specification.
GENERATE_AND_AUDIT = """
import sys
from derive import audit
from derive.__main__ import main
from derive.checks import subject

assert main(["generate"]) == 0
wanted = ("wavelets.", "optima.shipped", "second_derivation.", "coefficients.", "counts.", "simul")
checks = tuple(check for check in audit.CHECKS if audit.name(check).startswith(wanted))
sys.exit(audit.run(subject.load(2000), checks))
"""
TRIALS, LEVEL = 500, 0.2
FALSE_ALARMS = f"""
import json, warnings
import numpy as np
import wst_runtime as wst

warnings.simplefilter("ignore", wst.WstWarning)
rng = np.random.default_rng(0)
samples = rng.random(({TRIALS}, 1000))
print(json.dumps({{
    name: sum(wst.analyze(x, period=1, wavelets=name).fap <= {LEVEL} for x in samples)
    for name in ("cbhat", "third", "fourth", "logistic")
}}))
"""
SERIES = """
import json, warnings
import numpy as np
import wst_runtime as wst

x = np.random.default_rng(0).normal(size=2000)
wst.analyze(x, wavelets="cbhat", method="baluev").save("result.wst")
found = wst.load("result.wst").maps["cbhat"]
print(json.dumps([list(found.w_positive), int(found.trusted.sum()), float(found.series_fap(4.0))]))
"""


def test_the_new_wavelets_pass_the_audit_and_keep_their_false_alarm_rate(tmp_path):
    project.copy_project(tmp_path, *project.new_wavelets(), edit(containing="[criterion]"))
    project.python(tmp_path, GENERATE_AND_AUDIT)
    alarms = json.loads(project.python(tmp_path, FALSE_ALARMS))
    print(f"\nFalse alarms in {TRIALS} samples at FAP {LEVEL}: {alarms}")
    # The FAP may err on the safe side, by up to a half. Each limit has a chance of 1 in 1000.
    least, most = stats.binom.ppf([0.001, 0.999], TRIALS, [LEVEL / 2, LEVEL])
    assert all(least <= count <= most for count in alarms.values())


@pytest.mark.parametrize("order", [1, 3])
def test_a_series_of_another_order_passes_the_audit_and_runs(tmp_path, order):
    project.copy_project(tmp_path, edit(containing="[series]").replace("3", str(order)))
    project.python(tmp_path, GENERATE_AND_AUDIT)
    terms, trusted, fap = json.loads(project.python(tmp_path, SERIES))
    assert sorted(terms) == [[i, j - 3 * i] for i in range(order + 1) for j in (0, 2)]
    assert trusted > 0 and 0 < fap < 1
    page = (tmp_path / "generated/audit/coefficients.md").read_text(encoding="utf-8")
    assert ("q_{3,-7}" in page) == (order == 3)
