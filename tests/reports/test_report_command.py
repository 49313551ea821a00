import json

import pytest

from tests.reports.records import pdf_pages
from tests.support import ROOT, benchctl

SAMPLES = ROOT / "tests" / "samples"
RUN = SAMPLES / "record-v1-run.json"


def is_within(old, new):
    """Later versions may add keys, and may not lose or change one."""
    if isinstance(old, dict):
        return all(key in new and is_within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(is_within, old, new))
    return old == new


@pytest.mark.parametrize(
    ("kind", "printed"),
    [
        ("decode", "Final screen"),
        ("check", "enable-pulse-short"),
        ("run", "Works down to"),
        ("lot", "Spread of measurements"),
    ],
)
def test_a_frozen_record_opens_whole_and_gives_every_format(tmp_path, kind, printed):
    sample = SAMPLES / f"record-v1-{kind}.json"
    paths = [tmp_path / f"out.{name}" for name in ("json", "PDF", "html", "xlsx", "csv", "xml")]
    result = benchctl("report", sample, *(word for path in paths for word in ("-o", path)))
    assert result.exit_code == 0
    assert sorted(tmp_path.iterdir()) == sorted(paths)
    assert is_within(json.loads(sample.read_bytes()), json.loads(paths[0].read_bytes()))
    assert printed in "".join(pdf_pages(paths[1]))
    assert printed in paths[2].read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "output", "message"),
    [
        (RUN.read_bytes(), "sheet.docx", "End it in one of .json, .html"),
        (RUN.read_bytes(), "missing/sheet.pdf", "no such folder"),
        (RUN.read_bytes(), "record.json", "would replace the input"),
        (RUN.read_bytes()[:300], "sheet.pdf", "is not a benchctl record"),
        (b'{"schema": 99}', "sheet.pdf", "Upgrade benchctl"),
    ],
    ids=["extension", "folder", "itself", "truncated", "newer"],
)
def test_bad_input_gives_one_message_and_writes_nothing(tmp_path, content, output, message):
    record = tmp_path / "record.json"
    record.write_bytes(content)
    result = benchctl("report", record, "-o", tmp_path / "good.csv", "-o", tmp_path / output)
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [record])
    assert message in result.stderr


def test_it_asks_for_an_output():
    result = benchctl("report", RUN)
    assert result.exit_code == 2 and "-o sheet.pdf" in result.stderr
