from pathlib import Path

import pytest
from astropy.utils import iers

SHARED = Path(__file__).resolve().parents[2] / "shared"
iers.conf.auto_download = False  # converting a Time must not fetch tables of leap seconds


@pytest.fixture(scope="session")
def shared():
    """Return a function that finds a file under ../shared, and skips the test without it."""

    def find(name):
        path = SHARED / name
        if not path.exists():
            pytest.skip(f"needs ../shared/{name}")
        return path

    return find
