"""--members and --id."""

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import wst_runtime
from wst_runtime._reading import text


@pytest.fixture
def stars(tmp_path):
    """A catalogue of a field and a group, whose IDs would change if they were read as numbers."""
    rng = np.random.default_rng(0)
    x, y = np.hstack((rng.uniform(1, 2, (2, 1500)), rng.normal(1.5, 0.02, (2, 200))))
    ids = [f"0{5_000_000_000_000_000_001 + k}" for k in range(len(x))]
    frame = pd.DataFrame({"name": ids, "x": x, "y": y, "w": 1.0, "good": 1})
    frame.loc[3, "x"], frame.loc[5, "good"], frame.loc[7, "w"] = np.nan, 0, 0
    frame.to_csv(tmp_path / "stars.csv", index=False)
    return tmp_path / "stars.csv", frame


@pytest.mark.parametrize("is_long", [False, True])
def test_each_analysed_row_has_its_number_its_id_and_its_chance(wst, stars, monkeypatch, is_long):
    if is_long:
        monkeypatch.setattr(text, "BULK_LINES", 10)
    path, frame = stars
    flags = ["--where", "good == 1", "--weights", "w", "--bounds", "1.1", "2", "--id", "name"]
    out = path.parent / "out"
    assert wst("analyze", path, "--column", "x", *flags, "--members", "--out", out).status == 0

    members, result = Table.read(out / "members.ecsv"), wst_runtime.load(out / "result.wst")
    used = frame[(frame.x >= 1.1) & (frame.good == 1) & (frame.w > 0)]
    assert len(used) == result.n and members["row"].tolist() == (used.index + 1).tolist()
    assert members["name"].tolist() == used.name.tolist()
    chances = result.membership(used.x)
    np.testing.assert_allclose(members["chance"], chances.max(axis=1), atol=1e-4)
    has_one = members["chance"] > 0
    assert (members["feature"].mask == ~has_one).all()
    assert (members["feature"][has_one] == chances.argmax(axis=1)[has_one] + 1).all()


@pytest.mark.parametrize("sky", [[], ["--sky"]])
def test_a_plane_in_a_footprint_as_csv(wst, stars, sky):
    path, _ = stars
    corners, target = path.with_name("corners.csv"), path.with_name("members.csv")
    corners.write_text("x,y\n1,1\n2,1\n2,1.6\n1.6,2\n1,2\n")
    flags = ["--footprint", corners, "--bounds", "1.05", "2", "1", "2", "--fap", "1e-4", *sky]
    outcome = wst("analyze2d", path, "--x", "x", "--y", "y", *flags, "--members", target, "--json")
    members = pd.read_csv(target)
    assert list(members) == ["row", "feature", "chance"] and len(members) == outcome.json["n"]
    likely = members[members.chance > 0.5]
    assert set(likely.feature) == {1} and len(likely) > 190 and (likely.row > 1500).mean() > 0.85


def test_a_column_of_a_binary_file_keeps_its_type_and_a_taken_name_gets_a_prefix(wst, stars):
    path, frame = stars
    ids = np.arange(len(frame)) + 2**62
    Table({"x": frame.y.to_numpy(), "row": ids}).write(path := path.with_suffix(".fits"))
    wst("analyze", path, "--column", "x", "--members", path.with_name("m.ecsv"), "--id", "row")
    assert Table.read(path.with_name("m.ecsv"))["id_row"].tolist() == ids.tolist()


def test_a_large_array_is_loaded_for_it(wst, tmp_path, two_clumps):
    np.save(tmp_path / "x.npy", two_clumps)
    assert wst("analyze", tmp_path / "x.npy", "--members", tmp_path / "m.csv").status == 0
    members = pd.read_csv(tmp_path / "m.csv")
    assert members.feature[::2].nunique() == 1 and members.feature.nunique() == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--members"], "needs the name of a file, or --out"),
        (["--id", "name"], "--id needs --members"),
        (["--members", "m.txt"], "named .ecsv or .csv"),
        (["--members", "stars.csv"], "is an input of this run"),
        (["--members", "nowhere/m.csv"], "Choose another --members"),
        (["--members", "out/features.ecsv", "--out", "out"], "--out writes"),
        (["--members", "m.csv", "--id", "nobody"], "nobody"),
    ],
)
def test_bad_flags_are_refused(wst, stars, monkeypatch, flags, message):
    monkeypatch.chdir(stars[0].parent)
    outcome = wst("analyze", "stars.csv", "--column", "x", *flags)
    assert outcome.status == 2 and message in outcome.err


def test_a_histogram_has_no_members(wst, tmp_path):
    (tmp_path / "bins.csv").write_text("low,high,n\n0,1,5\n1,2,9\n2,3,4\n")
    flags = ["--edges", "low", "high", "--counts", "n", "--members", tmp_path / "m.csv"]
    assert "A histogram has no rows" in wst("analyze", tmp_path / "bins.csv", *flags).err
