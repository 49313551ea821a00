"""Ctrl-C while the command is still importing."""

import subprocess
import sys

import pytest

INTERRUPT_AT_IMPORT = """
import signal, sys

class Interrupt:
    def find_spec(self, name, path, target=None):
        if name == {module!r}:
            signal.raise_signal(signal.SIGINT)

sys.meta_path.insert(0, Interrupt())
from benchctl.cli.main import main
main()
"""


@pytest.mark.parametrize("module", ["click", "benchctl.errors", "msgspec", "numpy"])
def test_ctrl_c_during_an_import_prints_no_traceback(module, tmp_path):
    script = INTERRUPT_AT_IMPORT.format(module=module)
    done = subprocess.run(
        [sys.executable, "-c", script, "demo"], capture_output=True, text=True, cwd=tmp_path
    )
    assert (done.returncode, done.stderr.strip()) == (130, "Interrupted.")
