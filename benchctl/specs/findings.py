"""The catalogue of findings: each id with its symptom, meaning and fix."""

import re
from functools import cache

from benchctl.specs.loading import Document, Table, parse, shipped_text
from decoders.checks.verdicts import FindingSeverity


class FindingKind(Table):
    """What one finding id stands for."""

    severities: list[FindingSeverity]
    symptom: str
    """What a user sees, in the words that they would look up."""
    meaning: str
    fix: str


class FindingGroup(Table):
    """The findings on one subject, which share a page of the manual."""

    title: str
    findings: dict[str, FindingKind]


class _Catalogue(Document):
    groups: dict[str, FindingGroup]


@cache
def finding_groups() -> dict[str, FindingGroup]:
    return parse(shipped_text("findings.toml"), "findings.toml", _Catalogue).groups


def finding_kind(finding_id: str) -> FindingKind | None:
    """The entry for an id. Of several ids joined by `+`, the first counts."""
    first = finding_id.partition("+")[0]
    for group in finding_groups().values():
        for pattern, kind in group.findings.items():
            if re.fullmatch(re.sub(r"<\w+>", r"\\w+", pattern), first):
                return kind
    return None
