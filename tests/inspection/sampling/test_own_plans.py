import pytest

from benchctl.errors import InputError
from benchctl.inspection.sampling.plans import find_level, find_plan, on_larger_sample, own_plan

pytestmark = pytest.mark.rules


def figures(plan):
    return plan.n, plan.ac, plan.re


@pytest.mark.parametrize(
    ("quantity", "severity", "aqls", "major", "minor"),
    [
        (20, "normal", (0.4, 1.5), (20, 0, 1), (20, 1, 2)),
        (1000, "normal", (0.4, 1.5), (125, 1, 2), (125, 5, 6)),
        (1000, "tightened", (0.4, 1.5), (200, 1, 2), (200, 5, 6)),
        (60, "normal", (0.65, 2.5), (20, 0, 1), (20, 1, 2)),
        (500, "normal", (0.65, 2.5), (80, 1, 2), (80, 5, 6)),
        (300, "tightened", (0.65, 2.5), (125, 1, 2), (125, 5, 6)),
        # The table has no plan of 50 at 0.40, so the major class keeps its 0/1.
        (400, "normal", (0.4, 1.5), (50, 0, 1), (50, 2, 3)),
    ],
)
def test_both_classes_on_the_larger_sample(quantity, severity, aqls, major, minor):
    names = ("major", "minor")
    plans = {n: find_plan(quantity, "II", a, severity) for n, a in zip(names, aqls, strict=True)}
    common = on_larger_sample(plans)
    assert (figures(common["major"]), figures(common["minor"])) == (major, minor)
    for name, plan in plans.items():
        assert common[name].basis == ("table" if plan.n == common[name].n else "larger-sample")


def test_the_buyers_own_n_and_ac():
    table = find_plan(1000, "II", 2.5, "normal")
    assert figures(own_plan(table, 1000, 19, 0)) == (19, 0, 1)
    assert figures(own_plan(table, 1000, None, 1)) == (80, 1, 2)
    assert figures(own_plan(table, 10, 19, 9)) == (10, 9, 10)
    with pytest.raises(InputError, match="could reject no lot"):
        own_plan(table, 10, 19, 10)
    common = on_larger_sample({"major": table, "minor": own_plan(table, 1000, 19, 0)})
    assert (figures(common["minor"]), common["minor"].basis) == ((80, 0, 1), "buyer")


@pytest.mark.parametrize(
    ("severity", "n", "ac", "counts_as"),
    [
        ("tightened", 80, 3, "tightened"),
        ("tightened", 19, 0, "tightened"),
        ("tightened", 80, 4, "normal"),
        ("reduced", 80, 0, "normal"),
    ],
)
def test_a_lax_plan_of_ones_own_does_not_count_as_tightened(severity, n, ac, counts_as):
    assert own_plan(find_plan(1000, "II", 2.5, severity), 1000, n, ac).severity == counts_as


def test_the_chance_of_accepting_is_binomial():
    """Two units with Ac 1 fail only if both are defective."""
    plan = own_plan(find_plan(1000, "II", 2.5, "normal"), 1000, 2, 1)
    assert plan.chance_of_accepting(50) == pytest.approx(0.75)


def test_a_special_level_may_be_written_without_its_hyphen():
    assert find_level("s2") == find_level("S-2") == "S-2"
