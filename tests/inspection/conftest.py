import pytest

from benchctl.inspection.lots.store import open_store


@pytest.fixture
def store(private_lot_store):
    """The store that the test's commands use too."""
    with open_store(create=True) as opened:
        yield opened


@pytest.fixture(autouse=True)
def operator(monkeypatch):
    monkeypatch.setenv("BENCHCTL_OPERATOR", "QA-1")
