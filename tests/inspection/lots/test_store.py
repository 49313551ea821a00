import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from benchctl.errors import InputError
from benchctl.inspection.lots.store import open_store
from benchctl.inspection.lots.units import BenchResult
from benchctl.specs.loading import shipped_text
from tests.inspection.support import fill, open_lot, terms, unit, words
from tests.support import benchctl, benchctl_json


def test_defective_units_are_counted_and_not_defects(store):
    lot = store.open_lot("L1", terms(quantity=1000))
    store.save(lot, unit("A", "flicker", "jumper", "dirt", "burnt-flux"), simulated=False)
    assert store.status(lot).defective == {"major": 1, "minor": 1}


@pytest.mark.parametrize(
    "incomplete",
    [{"unfinished": "patterns skipped"}, {"bench": BenchResult(plan="incoming", unsettled="TDDR")}],
)
def test_an_incomplete_unit_holds_up_acceptance(store, incomplete):
    lot = store.open_lot("L1", terms())
    first = store.save(lot, unit("A", **incomplete), simulated=False)
    fill(store, lot, 25)
    result = benchctl("lot", "close", "L1")
    assert (result.exit_code, store.lot("L1").closed_at) == (3, None)
    assert "1 unit to finish" in result.output
    assert store.save(lot, unit("A"), simulated=False, replacing=first).position == 1
    assert benchctl("lot", "close", "L1").exit_code == 0


def test_status_exits_0_unless_asked_for_the_decision(store):
    lot = store.open_lot("L1", terms())
    assert benchctl("lot", "status", "L1", "--exit-code").exit_code == 3
    fill(store, lot, 1, {1: "flicker"})
    assert benchctl("lot", "status", "l1").exit_code == 0
    assert benchctl("lot", "status", "L1", "--exit-code").exit_code == 1
    major = benchctl_json("lot", "status", "L1")["classes"]["major"]
    assert major == {"aql": 0.65, "n": 20, "ac": 0, "re": 1, "inspected": 1, "defective": 1}


def test_a_closed_lot_does_not_change(store):
    lot = store.open_lot("L1", terms())
    fill(store, lot, 20)
    assert benchctl("lot", "close", "L1").exit_code == 0
    before = benchctl_json("lot", "status", "L1")
    with pytest.raises(InputError, match="does not change"):
        store.save(lot, unit("late", "flicker"), simulated=False)
    assert benchctl("lot", "record", "L1", "packaging", "ng").exit_code == 2
    assert benchctl("lot", "discard", "L1").exit_code == 2
    assert "Closed by QA-1" in benchctl("lot", "close", "L1", "--operator", "QA-2").output
    assert benchctl_json("lot", "status", "L1") == before


@pytest.mark.parametrize("simulated", [True, False])
def test_real_and_simulated_units_never_mix(store, simulated):
    lot = store.open_lot("L1", terms())
    fill(store, lot, 1, simulated=simulated)
    with pytest.raises(InputError, match="cannot take"):
        fill(store, lot, 1, simulated=not simulated)
    assert benchctl("lot", "discard", "L1").exit_code == (0 if simulated else 2)
    assert len(store.lots()) == (0 if simulated else 1)


def test_a_lot_keeps_the_users_limits_and_criteria(tmp_path):
    module, criteria = tmp_path / "module.toml", tmp_path / "ours.toml"
    text = shipped_text("modules", "RC2004A-YHY-CSX.toml").replace("max = 1.5,", "max = 1.3,")
    module.write_text(text.replace('criteria = "raystar"', 'criteria = "ours.toml"'))
    criteria.write_text(shipped_text("criteria", "raystar.toml").replace("0.25", "0.21"))
    open_lot("L1", module)
    module.unlink()
    criteria.unlink()
    rows = "serial,result,item,x_mm,y_mm,supply_current_ma\nA,done,spot,0.22,0.22,1.4"
    (tmp_path / "seen.csv").write_text(rows)
    benchctl("lot", "import", "L1", tmp_path / "seen.csv")
    listing = words(benchctl("lot", "status", "L1", "--units"))
    assert "max 1.3 mA" in listing
    assert "limit 0.21 mm" in listing


def test_two_stations_share_a_lot(store):
    store.open_lot("L1", terms(quantity=1000))

    def station(_):
        with open_store() as own:
            lot = own.lot("L1")
            return [own.save(lot, unit(), simulated=False).position for _ in range(15)]

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(station, range(2))
    assert sorted(first + second) == list(range(1, 31))


def test_one_station_never_overwrites_anothers_result(store):
    lot = store.open_lot("L1", terms())
    first = store.save(lot, unit("A"), simulated=False)
    store.save(lot, unit("A", "flicker"), simulated=False, replacing=first)
    for replacing in (None, first):
        with pytest.raises(InputError, match="another station"):
            store.save(lot, unit("a"), simulated=False, replacing=replacing)
    assert [stored.result for stored in store.units(lot)] == ["major"]


def test_a_full_disk_loses_only_the_unit_in_hand(store):
    lot = store.open_lot("L1", terms())
    first = store.save(lot, unit("A", "flicker"), simulated=False)
    with store.transaction() as sql:
        sql.execute("PRAGMA max_page_count = 1")
    with pytest.raises(InputError, match="disk is full"):
        store.save(lot, unit("A", "flicker", note="x" * 50_000), simulated=False, replacing=first)
    assert store.units(lot) == [first]


def test_db_goes_before_or_after_the_command(tmp_path):
    path = tmp_path / "new folder" / "other?.db"
    open_lot("L'1; --", "RC2004A", 60, "--db", path)
    assert benchctl_json("lot", "list")["lots"] == []
    assert benchctl_json("lot", "--db", path, "list")["lots"][0]["lot"] == "L'1; --"
    assert "RC2004A-YHY-CSX" in benchctl("lot", "list", "--db", path).output


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 99", "Upgrade benchctl"),
        ("PRAGMA application_id = 7", "another program's"),
        ("UPDATE lots SET terms = '{'", "is damaged"),
    ],
)
def test_a_store_that_cannot_be_used_is_left_alone(store, statement, message):
    open_lot()
    with closing(sqlite3.connect(store.path)) as other, other:
        other.execute(statement)
    before = store.path.read_bytes()
    result = benchctl("lot", "status", "L1")
    assert (result.exit_code, store.path.read_bytes()) == (2, before)
    assert message in result.stderr


def test_mistakes_with_names_and_files(tmp_path):
    open_lot("LOT-12")
    assert "Did you mean LOT-12?" in benchctl("lot", "status", "LOT12").stderr
    assert (
        "exists already" in benchctl("lot", "open", "lot-12", "-m", "RC2", "--quantity", 9).stderr
    )
    assert benchctl("lot", "open", "a\x1b[2J", "-m", "RC2", "--quantity", 9).exit_code == 2
    (tmp_path / "notes.txt").write_text("not a database, but long enough to be taken for one")
    assert "not a lot store" in benchctl("lot", "list", "--db", tmp_path / "notes.txt").stderr
