"""Every release must open the version-3 files. Never write them again: mend the reader instead.

They hold synthetic samples: two normals, and a clump on a uniform square.
"""

import io
from pathlib import Path

import numpy as np
import pytest

import wst_runtime as wst


def stored(suffix=""):
    return wst.load(Path(__file__).with_name(f"version-3{suffix}.wst"))


def test_a_line_has_its_excesses_and_its_members():
    result = stored()
    assert [f.excess for f in result.features] == [299.46532964962023, None, 201.96204410294956]
    assert [f.excess_is_lower_bound for f in result.features] == [False] * 3
    np.testing.assert_allclose(result.membership(3), [[0.872412026, 0, 0.106991857]])


def test_a_plane_has_its_ellipse_and_its_members():
    result = stored("-plane")
    (clump,) = result.features
    assert (clump.width_x, clump.correlation) == (0.030902898033274718, 0.11337685705053824)
    assert clump.y_error == 0.0035653486934030345
    np.testing.assert_allclose(result.membership(0.58, 0.5), [[0.72651575]])


@pytest.mark.parametrize("suffix", ["", "-plane"])
def test_it_prints_and_plots(suffix):
    result, image = stored(suffix), io.BytesIO()
    result.plot().savefig(image, format="png", dpi=30)
    assert image.getvalue().startswith(b"\x89PNG") and "clump" in str(result)
