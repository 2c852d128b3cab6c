"""Every release must open the version-2 files. Never write them again: mend the reader instead.

They hold synthetic samples: two normals and 40 zeros, in km/s; the two normals against a control of
the first alone, in a window; and a clump on a uniform square.
"""

import io
from pathlib import Path

import astropy.units as u
import pytest

import wst_runtime as wst

KM_S = u.km / u.s


def stored(suffix=""):
    return wst.load(Path(__file__).with_name(f"version-2{suffix}.wst"))


def test_rows_modes_and_point_masses():
    result = stored()
    assert [f.kind for f in result.features] == ["clump", "clump", "gap", "clump"]
    assert [f.parent for f in result.features] == [None] * 4
    gap = result.features[2]
    assert (gap.map_sigma, gap.turn_fap) == (9.741397896075163, 2.119516726078247e-14)
    assert (gap.excess, gap.excess_error) == (-93.4999999999998, 39.456317850518914)
    assert gap.position_error.to_value(KM_S) == pytest.approx(0.69007089, abs=1e-8)
    assert (result.n, result.modes, result.modes_fap(3)) == (440, 3, 7.930094196716846e-08)
    assert result.density().cdf(0.5 * KM_S) == pytest.approx(40 / 440, abs=1e-3)


def test_a_control_and_a_window():
    result = stored("-control")
    assert (result.n, result.control_n, result.fap) == (400, 300, 3.5813584474942015e-16)
    assert result.window == pytest.approx((12, 17))


def test_a_plane():
    result = stored("-plane")
    (clump,) = result.features
    assert (result.n, result.fap, clump.kind) == (380, 5.179292330894361e-14, "clump")
    assert (clump.x, clump.y) == pytest.approx((0.5, 0.5), abs=0.01)


@pytest.mark.parametrize("suffix", ["", "-control", "-plane"])
def test_it_prints_and_plots(suffix):
    result, image = stored(suffix), io.BytesIO()
    result.plot().savefig(image, format="png", dpi=30)
    assert image.getvalue().startswith(b"\x89PNG") and "clump" in str(result)


def test_what_it_lacks_is_none_or_is_explained():
    line, plane = stored(), stored("-plane")
    (clump,) = plane.features
    assert {line.features[0].excess_is_lower_bound, clump.excess_is_lower_bound} == {None}
    assert {clump.width_x, clump.width_y, clump.correlation, clump.x_error, clump.y_error} == {None}
    for ask in (lambda: line.membership(1 * KM_S), lambda: plane.membership(0.5, 0.5)):
        with pytest.raises(wst.InputError, match="An earlier release saved"):
            ask()


@pytest.mark.parametrize("suffix", ["", "-plane"])
def test_it_can_be_saved_again(suffix, tmp_path):
    stored(suffix).save(tmp_path / "again.wst")
    assert wst.load(tmp_path / "again.wst").to_dict() == stored(suffix).to_dict()
