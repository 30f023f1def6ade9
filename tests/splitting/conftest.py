import pytest


@pytest.fixture(autouse=True)
def _small_buckets(monkeypatch):
    """So that a model of a few dozen nodes has several buckets, blocks and levels."""
    monkeypatch.setattr("fmp_actors.splitting.executor._USUAL_ROWS", 24)
    monkeypatch.setattr("fmp_actors.splitting.executor._MANY_BUCKETS", 3)
    monkeypatch.setattr("fmp_actors.splitting.division._COARSEST_ENTRIES", 40)
