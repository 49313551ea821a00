"""The manual is run: its commands, its example files and its Python."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import benchctl
from decoders.checks.catalogue import CHECKS
from tests.support import ROOT, program

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)[ ]*(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def shell(command, folder):
    """As a user whose home is this folder, with the command installed."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    home = {"HOME": str(folder), "XDG_DATA_HOME": str(folder / ".local/share")}
    environment = {**os.environ, **home, "PATH": path, "COLUMNS": "80"}
    return subprocess.run(
        [program("bash"), "-o", "pipefail", "-c", command],
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    done = shell("benchctl demo", folder)
    assert done.returncode == 0, done.stderr
    return folder, done.stdout


def test_the_demo_passes_one_module_fails_another_and_names_its_sheets(demo):
    folder, shown = demo
    assert re.findall(r"^(\w+) \(SIMULATED\)", shown, re.MULTILINE) == [
        "PASS",
        "FAIL",
        "REJECT",
        "FAIL",
        "FAIL",
    ]
    assert "Dead: row 1, column 1 (x 2, y 6)" in shown
    assert "DB3" in shown
    assert max(map(len, shown.splitlines())) <= 80
    for name in ("good.html", "faulty.html", "lot.pdf", "viewer.html"):
        assert f"benchctl-demo/{name}" in shown
        assert (folder / "benchctl-demo" / name).stat().st_size


def is_runnable(page):
    return any(k in ("sh", "python") and not tag for k, tag, _ in BLOCK.findall(page.read_text()))


@pytest.mark.parametrize("page", [*filter(is_runnable, PAGES)], ids=lambda page: page.name)
def test_the_commands_work(page, demo, tmp_path):
    shutil.copytree(demo[0], tmp_path, dirs_exist_ok=True)
    for kind, tag, text in BLOCK.findall(page.read_text()):
        commands = []
        if kind == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
            (tmp_path / named[1]).write_text(text)
        elif kind == "csv" and tag:
            (tmp_path / tag).write_text(text)
        elif kind == "python":
            (tmp_path / "example.py").write_text(text)
            commands = ["python example.py"]
        elif kind == "sh" and not tag:
            commands = text.replace("\\\n", " ").splitlines()
        for command in filter(None, commands):
            if command.startswith(("sigrok-cli", "pysigrok-cli")):
                program("sigrok-cli")
            expected = re.search(r"# exit (\d+)$", command)
            done = shell(command, tmp_path)
            assert done.returncode == int(expected[1] if expected else 0), (command, done.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_every_check_and_every_public_name_is_documented():
    checks, api = ((ROOT / "docs" / name).read_text() for name in ("checks.md", "automation.md"))
    assert [name for name in CHECKS if not re.search(rf"\b{name}\b", checks)] == []
    assert [name for name in benchctl.__all__ if f"`{name}" not in api] == []
