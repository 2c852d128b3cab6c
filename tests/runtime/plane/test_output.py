"""The summary, the table, the saved result, the figure and the command."""

import inspect
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import wst_runtime as wst
from wst_runtime._command import main


def test_a_saved_result_comes_back_whole(result, tmp_path):
    path = tmp_path / "plane.wst"
    result.save(path)
    for copy in (wst.load(path), pickle.loads(pickle.dumps(result))):
        assert (copy.to_dict(), str(copy)) == (result.to_dict(), str(result))
        for ours, theirs in zip(copy.maps, result.maps, strict=True):
            np.testing.assert_array_equal(ours.sigma, theirs.sigma)
            np.testing.assert_array_equal(ours.x, theirs.x)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(wst.InputError, match="truncated"):
        wst.load(path)


def test_the_maps_are_strongest_at_the_features(result):
    for row in result.features:
        layer = min(result.maps, key=lambda layer: abs(layer.scale - row.radius_x))
        signed = -np.sign(row.excess) * layer.sigma
        i, j = np.unravel_index(np.nanargmax(signed), signed.shape)
        assert np.hypot(layer.x[i] - row.x, layer.y[j] - row.y) < row.radius_x / 2
        assert signed[i, j] > 3 and np.isnan(layer.sigma[0, 0])


def test_the_figure_circles_and_numbers_the_rows_on_the_users_axes(planted):
    found = wst.analyze2d(
        planted[0],
        10 ** planted[1],
        log=(False, True),
        bounds=((0, 1), (1, 10)),
        name=("$a^$", "b"),
    )
    figure = found.plot(ylim=(2, None))
    figure.savefig(io.BytesIO(), dpi=30)
    ax = figure.axes[0]
    assert ax.get_yscale() == "log" and ax.get_ylim() == pytest.approx((2, 10))
    assert [text.get_text() for text in ax.texts[:2]] == ["1", "2"]
    for line, row in zip(ax.lines, found.features, strict=True):
        assert np.ptp(line.get_xdata()) == pytest.approx(2 * row.radius_x)
        assert np.median(line.get_ydata()) == pytest.approx(row.y, 0.01)
    assert len(figure.axes) == 5 and len(found.plot(scales=[0.05]).axes) == 3


@pytest.fixture
def table(planted, tmp_path):
    path = tmp_path / "stars.csv"
    half = np.arange(planted.shape[1]) % 2
    rows = pd.DataFrame({"u": planted[0], "v": planted[1], "half": half, "w": 2.0})
    pd.concat([pd.DataFrame([[0.5, -999, 0, 2.0]], columns=rows.columns), rows]).to_csv(
        path, index=False
    )
    return [str(path), "--x", "u", "--y", "v", "--missing", "-999", "--json"]


def test_the_command_gives_what_the_function_does(table, result, tmp_path, capsys):
    flags = ["--bounds", "0", "1", "0", "1", "--weights", "w", "--out", str(tmp_path / "out")]
    assert main(["analyze2d", *table, *flags]) == 0
    report = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert report["name"] == ["u", "v"] and sum(report["dropped"].values()) == 1
    assert [f["sigma"] for f in report["features"]] == pytest.approx(
        [f.sigma for f in result.features]
    )
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "figure.png",
        "features.ecsv",
        "result.wst",
    }
    assert wst.load(tmp_path / "out/result.wst").to_dict() == report
    assert list(Table.read(tmp_path / "out/features.ecsv")["x"]) == [
        f["x"] for f in report["features"]
    ]
    assert (
        main(["analyze", table[0], "--column", "u", "--null", str(tmp_path / "out/result.wst")])
        == 2
    )


def test_the_command_splits_a_file_into_sample_and_control(table, capsys):
    assert main(["analyze2d", *table, "--control-where", "half == 1", "--log", "y"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert abs(report["n"] - report["control_n"]) <= 1 and report["fap"] > 1e-3
    assert report["settings"]["log"] == [False, True]


def test_every_argument_has_a_flag(capsys):
    main(["analyze2d", "--help"])
    words = capsys.readouterr().out.split()
    assert [
        n
        for n in inspect.signature(wst.analyze2d).parameters
        if f"--{n.replace('_', '-')}" not in words and f"--{n}," not in words
    ] == []
