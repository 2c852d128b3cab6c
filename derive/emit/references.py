"""What the templates are given for the tests against a control sample and a fitted model."""

from typing import Any

from derive.method import Method
from derive.stages.likelihood import SUMS
from derive.stages.two_sample import CONTROL_SUMS


def two_sample_code(method: Method) -> dict[str, Any]:
    return {"stage": method.two_sample, "own": SUMS, "control": CONTROL_SUMS}


def fitted_code(method: Method) -> dict[str, Any]:
    return {"stage": method.fitted}


def pages(method: Method) -> dict[str, dict[str, Any]]:
    both, fit = method.two_sample, method.fitted
    return {
        "two-samples": {
            "stage": both,
            "sums": [(f"S'_{k}", value) for k, value in enumerate(both.sums, 1)],
            "mean": [("Y_0", both.common_mean)],
            "covariance": [("C", both.covariance)],
            "square": [(r"\langle S'_2 \rangle", both.pooled_square)],
        },
        "fitted": {
            "stage": fit,
            "influence": [("d_i", fit.influence)],
            "absorbed": [(r"\Delta_{ij}", fit.absorbed)],
        },
    }
