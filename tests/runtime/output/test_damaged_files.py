import io
import json
import zipfile

import numpy as np
import pytest

import wst_runtime as wst


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "good.wst"
    wst.analyze(np.random.default_rng(1).normal(size=400), scales=(0.5, 2)).save(path)
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "bad.wst"


def rewrite(good, path, header=lambda header: None, members=()):
    """Copy a file with its header edited, and with members replaced or, by None, removed."""
    with zipfile.ZipFile(good) as archive:
        content = {name: archive.read(name) for name in archive.namelist()}
    edited = json.loads(content["result.json"])
    header(edited)
    content |= {"result.json": json.dumps(edited)} | dict(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in content.items():
            if data is not None:
                archive.writestr(name, data)
    return path


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


@pytest.mark.parametrize("share", [0.01, 0.5, 0.9999])
def test_truncated(good, path, share):
    data = good.read_bytes()
    path.write_bytes(data[: int(len(data) * share)])
    with pytest.raises(wst.InputError, match="truncated or damaged"):
        wst.load(path)


def test_a_changed_byte_is_refused_or_harmless(good, path, tmp_path):
    data, refused = good.read_bytes(), 0
    places = [*range(0, len(data), len(data) // 60), *range(len(data) - 300, len(data), 3)]
    for place in places:
        path.write_bytes(data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :])
        try:
            wst.load(path).save(tmp_path / "again.wst")
        except wst.InputError:
            refused += 1
        else:
            assert (tmp_path / "again.wst").read_bytes() == data
    assert refused > 60


def test_foreign(path):
    path.write_text("x\n1\n2\n")
    with pytest.raises(wst.InputError, match="not a saved result"):
        wst.load(path)
    with path.open("wb") as file:
        np.savez(file, x=[1, 2])
    with pytest.raises(wst.InputError, match="not a saved result"):
        wst.load(path)
    path.write_bytes(b"")
    with pytest.raises(wst.InputError, match="is empty"):
        wst.load(path)


def test_no_file(path):
    for given, message in ((path, "No such file"), (path.parent, "Cannot read"), (3, "name")):
        with pytest.raises(wst.InputError, match=message):
            wst.load(given)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda h: h.update(format_version=4, sample=None), "version 4.*Upgrade"),
        (lambda h: h.update(format="other"), "not a saved result"),
        (lambda h: h.pop("features"), "damaged"),
        (lambda h: h["axis"].update(origin="zero"), "damaged"),
        (lambda h: h["sample"].update(moments_per_cell=4), "keeps 4 moments"),
        (lambda h: h["sample"].update(moments_per_cell=40), "cells/moments"),
        (lambda h: h["maps"].update(haar={"w": []}), "wavelet 'haar'"),
    ],
)
def test_wrong_header(good, path, edit, message):
    with pytest.raises(wst.InputError, match=message):
        wst.load(rewrite(good, path, edit))


@pytest.mark.parametrize("content", [None, b"text", npy(np.zeros(3)), npy(np.array([{}]))])
def test_wrong_member(good, path, content):
    with pytest.raises(wst.InputError, match="damaged"):
        wst.load(rewrite(good, path, members={"maps/cbhat/z.npy": content}))


def test_extra_moments_and_entries_are_ignored(good, path):
    def edit(header):
        header["sample"]["moments_per_cell"] += 2
        header["added later"] = 1

    moments = wst.load(good)._sample.cells.moments
    more = {"cells/moments.npy": npy(np.pad(moments, ((0, 0), (0, 0), (0, 2)))), "note": b""}
    assert np.array_equal(wst.load(rewrite(good, path, edit, more))._sample.cells.moments, moments)
