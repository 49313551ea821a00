"""What many tests share: the real captures, outside programs and the command line."""

import json
import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from benchctl.cli.main import cli

ROOT = Path(__file__).resolve().parent.parent
CAPTURES = Path(os.environ.get("BENCHCTL_TEST_CAPTURES", ROOT.parent / "shared" / "captures"))


def real_capture(name):
    path = CAPTURES / name
    if not path.exists():
        pytest.skip(f"the third-party capture {name} is not in {CAPTURES}")
    return path


def program(name):
    path = shutil.which(name)
    if path is None:
        pytest.skip(f"{name} is not installed")
    return path


def benchctl(*arguments, input=None, env=None):
    """Run a command in this process at 80 columns. A traceback fails the test."""
    return CliRunner().invoke(
        cli,
        [str(argument) for argument in arguments],
        input=input,
        env={"COLUMNS": "80", **(env or {})},
        catch_exceptions=False,
    )


def benchctl_json(*arguments):
    result = benchctl(*arguments, "--json")
    assert result.stdout, result.stderr
    return json.loads(result.stdout)
