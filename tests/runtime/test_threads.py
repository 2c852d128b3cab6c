"""Calls from several threads leave the settings of the process as they were."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from astropy.utils import iers
from scipy import stats

import wst_runtime as wst
from wst_runtime._input.time_scales import convert
from wst_runtime._reading.libraries import reading_as


def in_threads(work, times):
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(lambda _: work(), range(times)))


def test_fits_and_readers_do_not_silence_later_warnings(tmp_path):
    np.save(tmp_path / "x.npy", np.random.default_rng(0).standard_t(4, size=400))

    def read_and_fit():
        return wst.analyze(wst.read_column(tmp_path / "x.npy"), null=stats.t, fit=True).fap

    with warnings.catch_warnings(record=True, action="always") as caught:
        assert len(set(in_threads(read_and_fit, 8))) == 1
        warnings.warn("still heard", stacklevel=1)
    assert [str(each.message) for each in caught] == ["still heard"]


def test_a_reader_takes_only_the_warnings_of_its_own_thread():
    messages = []
    with warnings.catch_warnings(record=True) as caught, reading_as("test", messages):
        other = threading.Thread(target=warnings.warn, args=("theirs",))
        other.start()
        other.join()
        warnings.warn("ours", stacklevel=1)
    assert messages == ["The test reader says: ours"]
    assert [str(each.message) for each in caught] == ["theirs"]


def test_converting_times_leaves_astropy_as_it_was():
    dates = np.datetime64("2020-01-01", "us") + np.arange(200).astype("m8[h]")
    convert(dates, "utc", "tt")  # the first conversion loads the leap seconds, offline
    with iers.conf.set_temp("auto_download", True):
        for _ in range(5):
            in_threads(lambda: convert(dates, "utc", "tt"), 20)
            assert iers.conf.auto_download
