"""The SQLite file that holds the lots: where it is, its schema, and its transactions."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from benchctl.errors import InputError

SCHEMA_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"bctl")
_WAIT_FOR_OTHER_STATION_S = 30

_SCHEMA = (
    """CREATE TABLE lots (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        name TEXT NOT NULL,
        name_key TEXT NOT NULL UNIQUE,
        supplier_key TEXT NOT NULL,
        part_key TEXT NOT NULL,
        terms TEXT NOT NULL,
        opened_at TEXT NOT NULL,
        simulated INTEGER,  -- NULL until something is inspected
        closed_at TEXT,
        closed_by TEXT,
        closing_order INTEGER,
        outcome TEXT  -- what switching needs to know; NULL for a lot that does not count
    )""",
    "CREATE INDEX lots_by_source ON lots (supplier_key, part_key, closing_order)",
    """CREATE TABLE units (
        revision INTEGER PRIMARY KEY AUTOINCREMENT,
        lot INTEGER NOT NULL REFERENCES lots ON DELETE CASCADE,
        position INTEGER NOT NULL,
        serial_key TEXT NOT NULL,
        replaced INTEGER NOT NULL DEFAULT 0,
        complete INTEGER NOT NULL,
        powered INTEGER NOT NULL,
        major INTEGER NOT NULL,
        minor INTEGER NOT NULL,
        reason TEXT NOT NULL,
        defects TEXT NOT NULL,
        unit TEXT NOT NULL
    )""",
    "CREATE UNIQUE INDEX units_by_serial ON units (lot, serial_key) WHERE NOT replaced",
    "CREATE INDEX unit_counts ON units (lot, replaced, position, complete, powered, major, minor)",
    """CREATE TABLE entries (
        id INTEGER PRIMARY KEY,
        lot INTEGER NOT NULL REFERENCES lots ON DELETE CASCADE,
        entry TEXT NOT NULL
    )""",
    "CREATE INDEX entries_by_lot ON entries (lot)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {SCHEMA_VERSION}",
)


def default_path() -> Path:
    chosen = os.environ.get("BENCHCTL_DB")
    return Path(chosen) if chosen else platformdirs.user_data_path("benchctl", False) / "lots.db"


class Database:
    """Without `create`, a file that is not there reads as empty, and stays absent."""

    def __init__(self, path: Path, *, create: bool = False) -> None:
        self.path = path
        with self._explained():
            if create:
                path.parent.mkdir(parents=True, exist_ok=True)
            self.connection = sqlite3.connect(
                path.absolute() if create or path.exists() else ":memory:",
                timeout=_WAIT_FOR_OTHER_STATION_S,
                isolation_level=None,
            )
        try:
            self._prepare()
        except InputError:
            self.connection.close()
            raise

    def _prepare(self) -> None:
        with self._explained():
            self.connection.execute("PRAGMA foreign_keys = ON")
            # EXTRA also syncs the removal of the journal, which is the moment of commit.
            self.connection.execute("PRAGMA synchronous = EXTRA")
        with self.transaction():
            is_empty = self._is_empty()
        with self.transaction(write=is_empty):
            # Asked again under the lock: another station may have got here first.
            if self._is_empty():
                for statement in _SCHEMA:
                    self.connection.execute(statement)
            application, version = self._number("application_id"), self._number("user_version")
        if application != _APPLICATION_ID:
            raise InputError(f"{self.path} is another program's database.", "Give another --db.")
        if version > SCHEMA_VERSION:
            raise InputError(
                f"{self.path} has schema {version}; this benchctl reads up to {SCHEMA_VERSION}.",
                "Upgrade benchctl.",
            )

    def _number(self, pragma: str) -> int:
        return int(self.connection.execute(f"PRAGMA {pragma}").fetchone()[0])

    def _is_empty(self) -> bool:
        return self.connection.execute("SELECT 1 FROM sqlite_master").fetchone() is None

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[sqlite3.Connection]:
        """All or nothing, on one view of the file. An inner transaction joins the outer."""
        if self.connection.in_transaction:
            yield self.connection
            return
        with self._explained():
            self.connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            try:
                yield self.connection
                self.connection.commit()
            finally:
                self.connection.rollback()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise
        except (sqlite3.OperationalError, OSError) as error:
            raise InputError(
                f"Cannot use the lot store {self.path}: {error}.",
                "What was saved before is safe. Check the path, its permissions and the free "
                "space, then try again.",
            ) from error
        except UnicodeEncodeError as error:
            raise InputError(
                f"{error.object[:80]!r} is not valid text.", "Type it again, in UTF-8."
            ) from error
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{self.path} is not a lot store, or is damaged: {error}.",
                "Give another --db, or restore the file from a backup.",
            ) from error
