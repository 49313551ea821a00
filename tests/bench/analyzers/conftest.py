import shutil
from pathlib import Path

import pytest


@pytest.fixture
def replay_driver(tmp_path, monkeypatch):
    """Installs the driver as pip would. Returns a function from samples to the driver's name."""
    pytest.importorskip("sigrokdecode", reason="pysigrok is not installed")
    site = tmp_path / "site"
    metadata = site / "pysigrok_replay-1.0.dist-info"
    metadata.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("pysigrok_replay.py"), site)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: pysigrok-replay\nVersion: 1.0")
    (metadata / "entry_points.txt").write_text(
        "[pysigrok.hardware]\nbroken = not_installed:Driver\nany = pysigrok_replay:ReplayDriver\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(site))

    def playing(samples):
        (tmp_path / "samples.bin").write_bytes(samples)
        return f"replay:conn={tmp_path / 'samples.bin'}"

    return playing
