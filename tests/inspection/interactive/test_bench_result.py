from decimal import Decimal

import pytest

from benchctl.inspection.interactive.bench_result import bench_result
from benchctl.record import BenchInfo, new_record
from decoders.checks.verdicts import Check
from tests.inspection.support import terms

pytestmark = pytest.mark.rules
TERMS = terms()


def result(required=(), **verdicts):
    """TPW is the host's check. A number is a supply current that failed the plan's limit."""
    record = new_record("run")
    record.plan, record.bus, record.bench = "incoming", "parallel8", BenchInfo(name="sim")
    for id, verdict in verdicts.items():
        if isinstance(verdict, str):
            record.checks[id] = Check(verdict=verdict, owner="host" if id == "TPW" else "module")
        else:
            record.checks[id] = Check(verdict="fail", owner="module", value=verdict)
    return bench_result(TERMS, record, required)


@pytest.mark.parametrize(
    ("required", "verdicts", "is_settled"),
    [
        (["DDRAM"], {"DDRAM": "pass", "TPW": "inconclusive", "PATTERN_A": "pass"}, True),
        (["DDRAM"], {"DDRAM": "pass", "TPW": "fail"}, False),
        (["DDRAM"], {"DDRAM": "inconclusive"}, False),
        (["DDRAM"], {}, False),
        (["DDRAM"], {"PATTERN_A": "fail"}, False),
        (["DDRAM"], {"SUPPLY_CURRENT": 1.4}, False),
        (["PATTERN_A"], {"PATTERN_A": "fail"}, True),
        ([], {"PATTERN_A": "not-measured"}, False),
        ([], {"TDDR": "not-measured"}, True),
        ([], {"SUPPLY_CURRENT": 9}, True),
        (["CGRAM"], {"DDRAM": "fail", "PATTERN_A": "not-measured"}, True),
    ],
)
def test_only_a_test_that_proved_all_it_must_is_settled(required, verdicts, is_settled):
    assert (result(required, **verdicts).unsettled == "") == is_settled


def test_a_failure_says_which_check_failed_and_on_which_bus():
    found = result(PATTERN_A="fail", DDRAM="fail")
    assert [(f.role, f.signature, f.check, f.bus) for f in found.failures] == [
        ("malfunction", "DDRAM", "DDRAM", "parallel8")
    ]
    assert (list(found.checks), found.plan, found.info.name) == (["DDRAM"], "incoming", "sim")


@pytest.mark.parametrize(("current", "roles"), [(1.5, ["current"]), (1.51, [])])
def test_a_current_is_one_defect_whichever_limit_it_fails(current, roles):
    found = result(SUPPLY_CURRENT=current, DDRAM="fail")
    assert [failure.role for failure in found.failures] == [*roles, "malfunction"]
    assert found.readings == {"supply_current_ma": Decimal(str(current))}


def test_a_failed_current_check_with_no_reading_is_a_failure():
    assert [failure.role for failure in result(SUPPLY_CURRENT="fail").failures] == ["current"]
