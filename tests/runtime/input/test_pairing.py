"""Each weight stays with its value. Here a weight is always twice its value."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import wst_runtime as wst
from wst_runtime._input.pairing import paired
from wst_runtime._passes.dask_source import paired_blocks

X = np.random.default_rng(0).uniform(0, 10, 600)
TABLE = pd.DataFrame({"x": X, "w": 2 * X, "k": np.arange(X.size) * 7 % 50})
KEYS = pd.DataFrame({"k": range(50), "z": 1})


def check_pairs(sample, weights):
    blocks = dask.compute(*paired_blocks(sample, {"counts": None, "weights": weights}))
    x, w = (np.concatenate([block[i] for block in blocks]) for i in (0, 2))
    assert np.array_equal(np.sort(x), np.sort(X)) and np.array_equal(w, 2 * x)


@pytest.mark.parametrize(
    "shuffle",
    [
        lambda table: table.sort_values("k"),
        lambda table: table.shuffle("k"),
        lambda table: table.set_index("k"),
        lambda table: table.merge(dd.from_pandas(KEYS, npartitions=3), on="k", broadcast=False),
    ],
)
def test_dask_columns_after_a_shuffle(shuffle):
    table = shuffle(dd.from_pandas(TABLE, npartitions=4))
    check_pairs(table.x, table.w)


def test_dask_columns_of_parquet_folders(tmp_path):
    dd.from_pandas(TABLE, npartitions=8).to_parquet(tmp_path / "all")
    dd.from_pandas(TABLE[["w"]], npartitions=8).to_parquet(tmp_path / "weights")
    table = dd.read_parquet(tmp_path / "all")
    check_pairs(table.x, table.w)
    if hasattr(dd, "dask_expr"):  # before 2025.1, Dask always merges partitions, so this is refused
        check_pairs(table.x, dd.read_parquet(tmp_path / "weights").w)


def test_dask_arrays_that_were_shuffled_separately_are_refused():
    table = dd.from_pandas(TABLE, npartitions=4).shuffle("k")
    with pytest.raises(wst.InputError, match="shuffled separately"):
        wst.analyze(table.x.to_dask_array(), weights=table.w.to_dask_array())
    both = table[["x", "w"]].to_dask_array()
    check_pairs(both[:, 0], both[:, 1])


@pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")
def test_pandas_series_are_paired_by_label():
    for sample in (TABLE.x.sort_values(), TABLE.x[TABLE.x > 3]):
        assert np.array_equal(paired(sample, TABLE.w, "weights"), 2 * sample)
    result = wst.analyze(TABLE.x.sort_values(), weights=1.0 * (TABLE.x < 5))
    assert max(feature.position for feature in result.features) < 5.5


def test_a_series_without_labels_of_its_own_is_paired_by_position():
    sample = TABLE.x[TABLE.x > 3]
    assert np.array_equal(paired(sample, pd.Series(2 * sample.to_numpy()), "weights"), 2 * sample)


def test_series_with_other_labels_are_refused():
    with pytest.raises(wst.InputError, match="index of the counts"):
        wst.analyze(TABLE.x[1:301], counts=TABLE.k[300:])
