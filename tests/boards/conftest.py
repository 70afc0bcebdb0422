import pytest

from mubeta._boards import ganglion_search


@pytest.fixture(autouse=True)
def _short_scans(monkeypatch):
    monkeypatch.setattr(ganglion_search, "SCAN_S", 0.3)


@pytest.fixture
def port(tmp_path):
    """Where a fake dongle appears."""
    return str(tmp_path / "dongle")
