import subprocess
import sys

import pytest

from tests.support import ROOT, benchctl, program


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    return tmp_path / "data" / "libsigrokdecode" / "decoders"


def listed_decoders():
    listing = subprocess.run([program("sigrok-cli"), "-L"], capture_output=True, text=True)
    assert "srd:" not in listing.stderr
    names = {line.split()[0] for line in listing.stdout.splitlines() if line.strip()}
    return names & {"hd44780", "st7032", "i2c"}


def test_sigrok_finds_them_by_itself_until_they_are_removed(folder):
    program("sigrok-cli")
    assert "sigrok-cli loads them" in benchctl("sigrok", "install").stdout
    assert listed_decoders() == {"hd44780", "st7032", "i2c"}
    assert benchctl("sigrok", "uninstall").stdout.count("Removed") == 2
    assert listed_decoders() == {"i2c"}
    assert "None of benchctl's" in benchctl("sigrok", "uninstall").stdout


def test_installing_again_leaves_nothing_of_the_old_copy(folder):
    benchctl("sigrok", "install", env={"PATH": ""})
    (folder / "hd44780" / "stale.py").touch()
    assert benchctl("sigrok", "install", env={"PATH": ""}).exit_code == 0
    assert sorted(path.name for path in folder.iterdir()) == ["hd44780", "st7032"]
    assert not (folder / "hd44780" / "stale.py").exists()


def test_a_decoder_of_the_users_own_is_never_touched(folder):
    theirs = folder / "st7032" / "pd.py"
    theirs.parent.mkdir(parents=True)
    theirs.touch()
    result = benchctl("sigrok", "install")
    assert (result.exit_code, "did not put it there" in result.stderr) == (2, True)
    benchctl("sigrok", "uninstall")
    assert list(folder.rglob("*")) == [theirs.parent, theirs]


def test_a_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    result = benchctl("sigrok", "install", "--dir", tmp_path / "file" / "decoders")
    assert (result.exit_code, "Cannot install into" in result.stderr) == (2, True)


def test_a_sigrok_that_cannot_load_them_is_reported(folder, tmp_path):
    (tmp_path / "sigrok-cli").write_text("#!/bin/sh\necho 'srd: ImportError: too old' >&2\n")
    (tmp_path / "sigrok-cli").chmod(0o755)
    result = benchctl("sigrok", "install", env={"PATH": str(tmp_path)})
    assert (result.exit_code, "ImportError: too old" in result.stderr) == (4, True)


@pytest.mark.parametrize("name", ["hd44780", "st7032"])
def test_each_needs_only_the_standard_library(tmp_path, name):
    benchctl("sigrok", "install", "--dir", tmp_path, env={"PATH": ""})
    (tmp_path / "sigrokdecode.py").write_text("class Decoder: ...")
    script = f"import sys; sys.path.append('.'); import {name}; print({name}.Decoder.id)"
    command = [sys.executable, "-I", "-S", "-c", script]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).stdout.split() == [
        name.encode()
    ]


def test_each_carries_the_licence(folder):
    benchctl("sigrok", "install", env={"PATH": ""})
    for name in ("hd44780", "st7032"):
        assert (folder / name / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()
        assert "SPDX-License-Identifier: MIT" in (folder / name / "__init__.py").read_text()
