"""The saved result of a plane, and its maps."""

import pickle

import numpy as np
import pytest

import wst_runtime as wst


def test_a_saved_result_comes_back_whole(planted_result, tmp_path):
    path = tmp_path / "plane.wst"
    planted_result.save(path)
    for copy in (wst.load(path), pickle.loads(pickle.dumps(planted_result))):
        assert (copy.to_dict(), str(copy)) == (planted_result.to_dict(), str(planted_result))
        for ours, theirs in zip(copy.maps, planted_result.maps, strict=True):
            np.testing.assert_array_equal(ours.sigma, theirs.sigma)
            np.testing.assert_array_equal(ours.x, theirs.x)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(wst.InputError, match="truncated"):
        wst.load(path)


def test_the_maps_are_strongest_at_the_features(planted_result):
    for row in planted_result.features:
        sign = -np.sign(row.excess)
        layer = max(planted_result.maps, key=lambda layer: np.nanmax(sign * layer.sigma))
        signed = sign * layer.sigma
        i, j = np.unravel_index(np.nanargmax(signed), signed.shape)
        assert np.hypot(layer.x[i] - row.x, layer.y[j] - row.y) < row.radius_x / 2
        assert signed[i, j] > 5 and np.isnan(layer.sigma[0, 0])


def test_columns_with_no_names_are_titled_x_and_y():
    ax = wst.analyze2d(*np.random.default_rng(0).normal(size=(2, 1000))).plot().axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "y")
