"""Every limit of both schemes, from both sides. The figures are the datasheets'."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchctl.errors import InputError
from benchctl.inspection.criteria.flaws import MissingDetail, judge_flaws
from benchctl.inspection.criteria.numbers import parse_amount
from benchctl.inspection.criteria.schema import load_criteria
from benchctl.inspection.lots.terms import criteria_of
from benchctl.inspection.lots.units import judge_unit
from benchctl.specs.loading import shipped_text
from tests.inspection.support import seen, terms, unit, words
from tests.support import benchctl

RAYSTAR, POWERTIP = load_criteria("raystar"), load_criteria("powertip")
GLASS = {"a": 80, "t": "1.1", "k": "0.9", "L": "2.4"}
HAIR = Decimal("0.000001")


def fails(criteria, *observations):
    return bool(judge_flaws(criteria, [*observations, seen("dense", 1)]))


def round_flaw(item, diameter, count=1, area="A"):
    return seen(item, count, area, x=diameter, y=diameter)


def classes(criteria, defect_class):
    return {item.number for item in criteria.items.values() if item.defect_class == defect_class}


def numbers(text):
    return set(text.split())


def test_every_numbered_item_has_its_class():
    assert classes(RAYSTAR, "major") == numbers(
        "1.1 1.2 1.3 1.4 1.5 1.6 1.7 1.8 8.1 8.3 9.2 10.3 10.6 10.7 11.4 12.2 12.8 12.9 12.10 12.11"
    )
    assert classes(RAYSTAR, "minor") == numbers(
        "2.1 2.2 3.1 3.2 4 5 6.1.1 6.1.2 6.2.1 6.2.2 6.2.3 7 8.2 9.1 10.1 10.2 10.4 10.5 10.8 10.9 "
        "11.1 11.2 11.3 12.1 12.3 12.4 12.5 12.6 12.7"
    )
    assert classes(POWERTIP, "major") == numbers(
        "1.1 1.2 1.3 2.1 3.1 4.1 4.2 4.3 4.4 4.5 8.1 8.2 8.3 9.1 9.2 9.3 9.4 9.5"
    )
    assert classes(POWERTIP, "minor") == numbers("5.1.1 5.1.2 5.1.3 6 7.1 7.2.1 7.2.2 7.3 7.4")


@pytest.mark.parametrize(
    ("module", "defect_class"),
    [("RC2004A", "minor"), ("RC1202A", "minor"), ("H2002C", "major"), ("RX1602A4", "major")],
)
def test_item_12_7_keeps_each_modules_class(module, defect_class):
    assert criteria_of(module).items["soft-sealant"].defect_class == defect_class


@pytest.mark.parametrize(
    ("criteria", "item", "bands"),
    [
        (RAYSTAR, "display-spot", {"0.25": 3}),
        (RAYSTAR, "spot", {"0.10": 50, "0.20": 2, "0.25": 1}),
        (RAYSTAR, "backlight-spot", {"0.10": 50, "0.20": 2, "0.25": 1}),
        (RAYSTAR, "bubble", {"0.20": 50, "0.50": 3, "1.00": 2}),
        (POWERTIP, "display-spot", {"0.25": 4}),
        (POWERTIP, "spot", {"0.10": 50, "0.20": 3, "0.25": 2}),
        (POWERTIP, "bubble", {"0.20": 50, "0.50": 3, "1.00": 2}),
    ],
)
def test_round_bands(criteria, item, bands):
    for diameter, allowed in bands.items():
        assert not fails(criteria, round_flaw(item, diameter, allowed))
        assert fails(criteria, round_flaw(item, Decimal(diameter) + HAIR, allowed))
        assert fails(criteria, round_flaw(item, diameter, allowed + 1)) == (allowed != 50)
    assert fails(criteria, round_flaw(item, Decimal(diameter) + HAIR))


@pytest.mark.parametrize(
    ("criteria", "item", "small", "large", "total"),
    [
        (RAYSTAR, "bubble", 0.5, 1, 3),
        (POWERTIP, "bubble", 0.5, 1, 4),
        (POWERTIP, "spot", 0.2, 0.25, 4),
    ],
)
def test_totals_leave_out_the_free_band(criteria, item, small, large, total):
    others = [round_flaw(item, large, 2), round_flaw(item, 0.05, 9)]
    assert not fails(criteria, *others, round_flaw(item, small, total - 2))
    assert fails(criteria, *others, round_flaw(item, small, total - 1))


@given(st.integers(1, 499))
def test_the_mean_diameter_is_exact(micrometres):
    x, y = Decimal(micrometres) / 1000, Decimal(500 - micrometres) / 1000
    assert not fails(RAYSTAR, seen("spot", x=x, y=y))
    assert fails(RAYSTAR, seen("spot", x=x, y=y + HAIR))


@pytest.mark.parametrize("criteria", [RAYSTAR, POWERTIP])
def test_density(criteria):
    specks = round_flaw("spot", 0.05, 3)
    assert judge_flaws(criteria, [specks, seen("dense", 2)]) == []
    assert judge_flaws(criteria, [specks, seen("dense", 3)])[0].detail == "3 within 3 mm, limit 2"
    assert judge_flaws(criteria, [round_flaw("spot", 0.05, 2)]) == []
    with pytest.raises(MissingDetail, match="too dense"):
        judge_flaws(criteria, [specks])


@pytest.mark.parametrize(
    ("criteria", "item", "widths", "total"),
    [
        (RAYSTAR, "line", ("0.02", "0.03", "0.05"), 2),
        (RAYSTAR, "scratch", ("0.02", "0.03", "0.05"), 2),
        (RAYSTAR, "backlight-scratch", ("0.02", "0.03", "0.05"), 2),
        (POWERTIP, "line", ("0.03", "0.05", "0.075"), 4),
    ],
)
def test_lines(criteria, item, widths, total):
    free, thin, thick = map(Decimal, widths)

    def line(length, width, count=1):
        return seen(item, count, "A", x=length, y=width)

    assert not fails(criteria, line(40, free, 9))
    assert fails(criteria, line(40, free + HAIR))
    for length, width in ((Decimal(3), thin), (Decimal("2.5"), thick)):
        assert not fails(criteria, line(length, width))
        assert not fails(criteria, line(width, length))
        assert fails(criteria, line(length + HAIR, width))
        assert fails(criteria, line(length, width + HAIR))
    assert not fails(criteria, line(1, thin, total - 1), line(1, thick))
    assert fails(criteria, line(1, thin, total), line(1, thick))
    assert not fails(criteria, line("0.42", "0.08"))
    assert fails(criteria, line("0.43", "0.08"))


def test_wide_lines_join_the_spots_and_scratches_the_lines():
    assert fails(RAYSTAR, seen("line", x=0.4, y=0.1), round_flaw("spot", 0.25))
    assert fails(RAYSTAR, seen("line", 2, x=1, y=0.03), seen("scratch", x=1, y=0.03))


def test_powertip_area_b_is_not_counted_but_for_round_flaws():
    assert not fails(POWERTIP, seen("line", 9, "B", x=9, y=0.075), round_flaw("bubble", 3, 9, "B"))
    assert fails(POWERTIP, seen("line", 1, "B", x=9, y=0.076))
    assert fails(POWERTIP, round_flaw("spot", 0.3, 1, "B"))


# With GLASS: a/8 = 10, a/5 = 16, t/2 = 0.55, 2t = 2.2, k/3 = 0.3, k/2 = 0.45, L/3 = 0.8.
@pytest.mark.parametrize(
    ("criteria", "item", "largest", "others"),
    [
        (RAYSTAR, "chip", {"x": "10", "z": "0.55"}, {"y": 2}),
        (RAYSTAR, "chip", {"x": "10", "y": "0.3", "z": "2.2"}, {}),
        (RAYSTAR, "corner-crack", {"x": "10", "z": "0.55"}, {"y": 2}),
        (RAYSTAR, "corner-crack", {"x": "10", "y": "0.3", "z": "2.2"}, {}),
        (RAYSTAR, "pad-chip", {"x": "10", "y": "0.5", "z": "1.1"}, {}),
        (RAYSTAR, "ledge-chip", {"x": "10", "y": "2.4", "z": "1.1"}, {}),
        (RAYSTAR, "ito-loss", {"x": "0.799999"}, {}),
        (RAYSTAR, "protrusion", {"x": "80", "y": "0.8"}, {}),
        (RAYSTAR, "pinhole", {"x": "0.2"}, {}),
        (RAYSTAR, "sealant", {"x": "2"}, {}),
        (RAYSTAR, "copper-scrape", {"x": "1.6", "y": "1.25"}, {}),
        (POWERTIP, "terminal-crack", {"x": "16", "y": "1.2", "z": "1.1"}, {}),
        (POWERTIP, "protrusion", {"y": "0.8"}, {}),
        (POWERTIP, "corner-crack", {"x": "16", "z": "0.55"}, {"y": 2}),
        (POWERTIP, "corner-crack", {"x": "16", "y": "0.45", "z": "2.2"}, {}),
        (POWERTIP, "backlight-gap", {"x": "1.5"}, {}),
    ],
)
def test_sizes(criteria, item, largest, others):
    sizes = GLASS | largest | others
    assert not fails(criteria, seen(item, area="B", **sizes))
    for symbol, size in largest.items():
        assert fails(criteria, seen(item, area="B", **sizes | {symbol: Decimal(size) + HAIR}))


@pytest.mark.parametrize(
    ("criteria", "item"),
    [(RAYSTAR, "chip"), (RAYSTAR, "corner-crack")]
    + [(POWERTIP, item) for item in ("chip", "edge-chip", "corner-crack")],
)
def test_a_chip_may_not_reach_the_viewing_area(criteria, item):
    assert not fails(criteria, seen(item, area="B", x=1, z=0.1, **GLASS))
    assert fails(criteria, seen(item, area="A", x=1, z=0.1, **GLASS))


def test_chip_lengths_add_up():
    def chip(length, count=1):
        return seen("chip", count, "B", x=length, z=0.2, **GLASS)

    assert not fails(RAYSTAR, chip("3.3", 2), chip("3.4"))
    (found,) = judge_flaws(RAYSTAR, [chip("3.3", 2), chip("3.5")])
    assert found.detail == "summed length 10.1 mm, limit a/8 = 10 mm"


def test_places_of_sealant_and_cracks_behind_the_terminals():
    assert not fails(RAYSTAR, seen("sealant", 3, x=1))
    assert fails(RAYSTAR, seen("sealant", 4, x=1))
    assert not fails(POWERTIP, seen("back-crack"))


@pytest.mark.parametrize(
    ("observation", "field"),
    [(seen("spot", x=0.1), "y"), (seen("pad-chip", x=1, y=0.1, z=0.1, a=80), "t"),
     (seen("chip", x=1, z=0.1, **GLASS), "area"), (seen("dense"), "count")],
)  # fmt: skip
def test_a_missing_size_is_never_assumed(observation, field):
    with pytest.raises(MissingDetail) as raised:
        judge_flaws(RAYSTAR, [observation])
    assert raised.value.field == field


@pytest.mark.parametrize(
    ("key", "limit", "step", "number", "line"),
    [
        ("supply_current_ma", "1.5", 1, "1.5", "5.2"),
        ("backlight_current_ma", "420", 1, "8.3", "4.4"),
        ("backlight_brightness_cd_m2", "200", -1, "8.3", "4.5"),
        ("outline_height_mm", "13.6", 1, "12.11", "2.9"),
    ],
)
def test_measurements(key, limit, step, number, line):
    assert judge_unit(terms(), unit(measurements={key: Decimal(limit)})) == []
    (found,) = judge_unit(terms(), unit(measurements={key: Decimal(limit) + step * HAIR}))
    assert (RAYSTAR.items[found.item].number, found.sheet) == (number, line)
    assert limit in found.detail


def test_a_typical_figure_is_judged_only_against_the_users_limit():
    hungry = unit(measurements={"supply_current_ma": Decimal(9)})
    assert judge_unit(terms("RC1202A"), hungry) == []
    assert judge_unit(terms("RC1202A", limits=("supply_current_ma=..2",)), hungry)
    faint = unit(measurements={"contrast_ratio": Decimal("1.9")})
    assert judge_unit(terms("RC2004A"), faint) == []
    assert judge_unit(terms("PC2004LRS"), faint)


def test_a_wrong_supply_is_not_the_modules_fault():
    assert judge_unit(terms(), unit(measurements={"supply_voltage_v": Decimal("5.5")})) == []
    with pytest.raises(InputError, match="counts against no unit"):
        judge_unit(terms(), unit(measurements={"supply_voltage_v": Decimal("5.51")}))


def test_a_label_is_compared_field_by_field():
    assert terms().label_difference(" rc2004a—yhy csx") is None
    assert terms().label_difference("RC2004A-BHW-ES").split(": ")[1].split("; ") == [
        "LCD mode is B (STN negative, blue), not Y (STN positive, yellow green)",
        "backlight is W (LED, white), not Y (LED, yellow green)",
        "font is ES (English and European), not CS (English and Cyrillic)",
        "special code is none, not X (no negative voltage output)",
    ]
    assert terms("RX1602A4").label_difference("RX1602A3-FHW-TS").endswith("series is A3, not A4")
    assert terms().label_difference("WH2004") == "label WH2004, ordered RC2004A-YHY-CSX"
    assert judge_unit(terms(), unit(label="RC2004A-YHG-CSX"))[0].item == "mixed-type"


@given(st.text(max_size=12) | st.from_regex(r"[-0-9.,e ]{1,8}", fullmatch=True))
def test_any_text_is_an_amount_or_is_refused(text):
    try:
        amount = parse_amount(text, "mm")
    except InputError as error:
        assert repr(text) in error.cause
    else:
        assert amount.is_finite() and amount >= 0


@pytest.mark.parametrize(
    "text", ["1260.5", "1260,5", "1,260.5", "1.260,5", "1 260,5 mm", "１２６０.５"]
)
def test_amounts_as_people_write_them(text):
    assert parse_amount(text, "mm") == Decimal("1260.5")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('x_max = "a/8"', 'x_max = "a/0"', "x_max"),
        ('wider_as = "spot"', 'wider_as = "dirt"', "wider_as must name"),
        ('counts_as = "line"', 'counts_as = "scratch"', "counts_as must name"),
        ('sheet = "5.7"', 'sheet = "9.9"', "no line 9.9"),
        ("max_mm = 0.10", "max_mm = 0.90", "smallest size to the largest"),
        ('label = "mixed-type"', 'label = "mixed"', "roles.label"),
        ("spots.total", "spots.totl", "Did you mean total?"),
    ],
)
def test_a_bad_criteria_file_is_explained(tmp_path, old, new, message):
    path = tmp_path / "ours.toml"
    path.write_text(shipped_text("criteria", "raystar.toml").replace(old, new))
    result = benchctl("lot", "plan", "-m", "RC2004A", "--quantity", 60, "--criteria", path)
    assert result.exit_code == 2
    assert message in result.stderr


def test_the_criteria_are_listed_with_their_limits():
    listing = words(benchctl("lot", "criteria", "--module", "PC2004LRS"))
    assert "any up to 0.1 mm; 3 up to 0.2 mm; 2 up to 0.25 mm; 4 counted in all" in listing
    assert "z <= t and x <= a/5 and y <= L/2" in listing
