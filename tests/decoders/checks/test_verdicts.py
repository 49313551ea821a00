"""The rules of a verdict, from both sides of each boundary."""

import pytest

from decoders.checks.verdicts import Check, judge, overall

pytestmark = pytest.mark.rules

PASS, FAIL, OPEN, UNSEEN = (
    Check(verdict=verdict, owner="host")
    for verdict in ("pass", "fail", "inconclusive", "not-measured")
)


@pytest.mark.parametrize(
    ("checks", "options", "expected"),
    [
        ([PASS, UNSEEN], {}, "pass"),
        ([PASS, OPEN], {}, "inconclusive"),
        ([PASS, OPEN, FAIL], {}, "fail"),
        ([UNSEEN], {}, "inconclusive"),
        ([], {}, "inconclusive"),
        ([PASS, OPEN], {"required": [PASS]}, "pass"),
        ([PASS, OPEN], {"required": [PASS, OPEN]}, "inconclusive"),
        ([PASS, UNSEEN], {"required": [UNSEEN]}, "inconclusive"),
        ([PASS], {"required": [PASS, None]}, "inconclusive"),
        ([PASS, FAIL], {"required": [PASS]}, "fail"),
        ([UNSEEN], {"required": []}, "inconclusive"),
        ([PASS], {"interrupted": True}, "inconclusive"),
        ([FAIL], {"interrupted": True}, "fail"),
    ],
)
def test_the_overall_verdict(checks, options, expected):
    assert overall(checks, **options) == expected


@pytest.mark.parametrize(
    ("measured", "as_minimum", "as_maximum"),
    [
        (110, "pass", "fail"),
        (109, "inconclusive", "inconclusive"),
        (91, "inconclusive", "inconclusive"),
        (90, "fail", "pass"),
    ],
)
def test_a_reading_must_clear_the_limit_by_its_uncertainty(measured, as_minimum, as_maximum):
    assert judge(measured, 10, 100, "min") == as_minimum
    assert judge(measured, 10, 100, "max") == as_maximum
