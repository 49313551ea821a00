"""Writes the manual's tables of findings from testplans/findings.toml."""

from pathlib import Path

from benchctl.specs.findings import FindingGroup, finding_groups

DOCS = Path(__file__).parent / "reference"
INDEX_HEADING = "## Look up a symptom\n"


def _table(group: FindingGroup) -> str:
    rows = [
        f"| {kind.symptom} | `{finding_id}` | {' or '.join(kind.severities)} | {kind.meaning} "
        f"| {kind.fix} |\n"
        for finding_id, kind in group.findings.items()
    ]
    return (
        "<!-- Written by docs/make_findings.py from testplans/findings.toml. -->\n"
        f"# {group.title}\n\n[Findings](../findings.md) explains how to read these.\n\n"
        "| Symptom | Finding | Severity | Meaning | Fix |\n|---|---|---|---|---|\n" + "".join(rows)
    )


def pages() -> dict[Path, str]:
    """The text of each page. What findings.md has above its index is written by hand."""
    groups = finding_groups()
    introduction = (DOCS / "findings.md").read_text(encoding="utf-8").partition(INDEX_HEADING)[0]
    index = "".join(
        f"\n**[{group.title}](findings/{name}.md).** "
        + ". ".join(dict.fromkeys(kind.symptom for kind in group.findings.values()))
        + ".\n"
        for name, group in groups.items()
    )
    tables = {DOCS / "findings" / f"{name}.md": _table(group) for name, group in groups.items()}
    return {DOCS / "findings.md": introduction + INDEX_HEADING + index, **tables}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
