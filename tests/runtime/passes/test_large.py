"""Memory-mapped and Dask samples give the answer of the sample in memory."""

import io
import itertools
import tracemalloc

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import wst_runtime as wst
from tests.runtime.samples import assert_same_features, quietly, structured
from wst_runtime import _progress
from wst_runtime._passes import sources

X = np.append(structured(200_000), [np.nan] * 5)
W = np.random.default_rng(1).uniform(1, 2, len(X))
OPTIONS = {"wavelets": "cbhat", "scales": (0.02, None)}


def assert_same(first, second):
    assert_same_features(first, second, atol=1e-9)
    assert first.dropped == second.dropped == {"missing": 5}
    np.testing.assert_allclose(first.maps["cbhat"].z, second.maps["cbhat"].z, rtol=1e-7, atol=1e-7)


def test_a_memory_map_is_read_in_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "CHUNK_LENGTH", 5000)
    np.save(tmp_path / "x.npy", X)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    assert_same(quietly(X, wavelets="cbhat"), quietly(mapped, wavelets="cbhat"))
    assert_same(quietly(X, weights=W, **OPTIONS), quietly(mapped, weights=W, **OPTIONS))


def test_a_memory_map_is_never_copied_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "CHUNK_LENGTH", 1 << 20)
    np.save(tmp_path / "x.npy", np.random.default_rng(2).normal(size=1 << 24))
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    tracemalloc.start()
    result = quietly(mapped, wavelets="cbhat", scales=(0.2, None))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.n == len(mapped) and peak < 0.75 * mapped.nbytes


def test_dask_on_its_local_scheduler():
    series = dd.from_pandas(pd.Series(X, name="x"), npartitions=40)
    found = quietly(series, **OPTIONS)
    assert_same(quietly(X, **OPTIONS), found)
    assert " of x" in str(found)
    weighted = quietly(da.from_array(X, chunks=30_000), weights=W, **OPTIONS)
    assert_same(quietly(X, weights=W, **OPTIONS), weighted)


def test_dask_with_empty_partitions():
    series = dd.from_pandas(pd.Series(np.sort(X)), npartitions=8)
    assert_same(quietly(X[~(X < 0)], **OPTIONS), quietly(series[~(series < 0)], **OPTIONS))


def test_dask_on_a_cluster_of_two_processes():
    sample = da.random.default_rng(3).normal(size=2 * 10**6, chunks=250_000)
    expected = quietly(sample.compute(), wavelets="cbhat")
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        found = wst.analyze(sample, wavelets="cbhat", progress=True)
        tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(tasks) == 2 and min(tasks.values()) > 0
    assert_same_features(expected, found, atol=1e-9)
    np.testing.assert_allclose(expected.maps["cbhat"].z, found.maps["cbhat"].z, atol=1e-6)


def test_bad_dask_input():
    with pytest.raises(wst.InputError, match="1D"):
        wst.analyze(da.ones((10, 2)))
    with pytest.raises(wst.InputError, match="Negative"):
        wst.analyze(da.arange(10), weights=-da.ones(10))


@pytest.mark.parametrize(("terminal", "progress"), [(True, True), (True, False), (False, True)])
def test_progress_shows_only_on_a_terminal_when_asked(monkeypatch, terminal, progress):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setitem(_progress.BAR_STYLE, "delay", 0)
    quietly(da.from_array(X[:2000], chunks=500), progress=progress)
    shown = [label in stream.getvalue() for label in ("Reading", "Transform cbhat")]
    assert shown == [terminal and progress] * 2


def test_a_dask_sample_that_changes_between_passes_is_refused():
    passes = itertools.count(1)

    def fewer_each_time(block):
        return np.where(np.arange(len(block)) < next(passes), np.nan, block)

    sample = da.from_array(X, chunks=-1).map_blocks(fewer_each_time, meta=X[:0])
    with pytest.raises(wst.InputError, match="changed while it was read"):
        wst.analyze(sample)
