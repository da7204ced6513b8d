"""Files that are not ours to change, and stores that cannot be changed."""

import os
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import pytest

from askrelay.config.config import Config
from askrelay.moving import move
from bot.errors import ConfigError, RelayError, StoreError
from storage import erasure
from storage.database import Database
from storage.peers import join
from tests.storage.test_formats import FORMAT_1, write_as

NOBODY = 65534
THEIR_ALEMBIC = (
    "CREATE TABLE alembic_version (version_num TEXT); INSERT INTO alembic_version VALUES ('0001')",
    "CREATE TABLE answers (id TEXT)",
)


def state(folder):
    return {f.name: (f.read_bytes(), f.stat().st_mode) for f in folder.iterdir()}


def execute(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def moving(file, url="postgresql:///never-reached"):
    return move(Config.load({"ASKRELAY_DATABASE": url}, file.parent), file)


async def opening(location, **options):
    async with Database.open(str(location), **options) as database:
        return await erasure.knows(database, "U1")


@pytest.mark.parametrize(
    "script",
    [
        "CREATE TABLE recipes (name TEXT)",
        "PRAGMA journal_mode=WAL; CREATE TABLE recipes (name TEXT)",
        "PRAGMA application_id=7",
        ";".join(THEIR_ALEMBIC),
        None,
    ],
)
async def test_another_programs_file_is_refused_and_left_as_it_was(tmp_path, script):
    other = tmp_path / "other.db"
    execute(other, script) if script else other.write_text("precious " * 100)
    other.chmod(0o644)
    before = state(tmp_path)
    for create in (True, False):
        with pytest.raises(RelayError, match="Point ASKRELAY_DATABASE"):
            await opening(other, create=create)
    with pytest.raises(ConfigError, match="store"):
        await moving(other)
    assert state(tmp_path) == before


async def test_tables_that_are_only_in_another_programs_log_are_seen(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as running:
        running.executescript("PRAGMA journal_mode=WAL; CREATE TABLE recipes (name TEXT)")
        with pytest.raises(ConfigError, match="not askrelay's"):
            await opening(tmp_path / "other.db")


async def test_another_programs_postgres_is_not_migrated(postgres_url):
    await write_as(
        "base", ["DROP TABLE alembic_version", *";".join(THEIR_ALEMBIC).split(";")], postgres_url
    )
    with pytest.raises(ConfigError, match="not askrelay's"):
        await opening(postgres_url)


async def test_an_empty_file_is_taken_only_by_a_command_that_creates(tmp_path):
    (empty := tmp_path / "empty.db").touch()
    with pytest.raises(ConfigError, match="no database"):
        await opening(empty, create=False)
    assert not empty.read_bytes()
    assert not await opening(empty)


async def test_a_released_store_that_shares_its_database_opens(location):
    await write_as("0001", [*FORMAT_1, "CREATE TABLE recipes (name TEXT)"], location)
    assert await opening(location)


async def test_move_leaves_an_old_store_as_it_was(tmp_path, postgres_url):
    await write_as("0001", FORMAT_1, str(old := tmp_path / "old.db"))
    old.chmod(0o644)
    before = state(tmp_path)
    await moving(old, postgres_url)
    assert state(tmp_path) == before
    assert await opening(postgres_url)


async def test_move_is_refused_while_a_bot_runs(tmp_path):
    async with Database.open(str(tmp_path / "askrelay.db")) as database, join(database):
        with pytest.raises(ConfigError, match="Stop it first"):
            await moving(database.path)


@pytest.fixture
async def store():
    """Not under pytest's folder, where no other user can go."""
    with TemporaryDirectory() as folder:
        await write_as("0001", FORMAT_1, str(path := Path(folder, "askrelay.db")))
        await opening(path)
        yield path


@contextmanager
def unprivileged(store):
    """Nothing is read-only to root."""
    if os.getuid():
        yield
        return
    for path in (store.parent, *store.parent.iterdir()):
        os.chown(path, NOBODY, -1)
    os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)


@pytest.mark.parametrize("part", ["file", "folder"])
async def test_a_read_only_store_names_its_cause_and_can_still_be_read(store, part):
    locked = store if part == "file" else store.parent
    locked.chmod(0o555)
    before, cause = state(store.parent), re.escape(f"may not write to the {part} {locked}")
    with unprivileged(store):
        with pytest.raises(ConfigError, match=cause):
            await opening(store)
        async with Database.open(str(store), create=False) as database:
            assert await erasure.knows(database, "U1")
            with pytest.raises(StoreError, match=cause):
                await erasure.forget(database, "U1")
    assert state(store.parent) == before


async def test_a_read_only_file_system_is_named(store, monkeypatch):
    monkeypatch.setattr(os, "statvfs", lambda _: SimpleNamespace(f_flag=os.ST_RDONLY))
    for path in (store, store.parent / "new" / "askrelay.db"):
        with pytest.raises(ConfigError, match="on a read-only file system"):
            await opening(path)


@pytest.mark.skipif(not shutil.which("sqlite3"), reason="needs the sqlite3 command")
async def test_the_documented_backup_is_private_and_whole(store):
    manual = (Path(__file__).parents[2] / "docs/deployment.md").read_text(encoding="utf-8")
    [command] = [line for line in manual.splitlines() if '".backup' in line]
    async with Database.open(str(store)):
        subprocess.run(command, shell=True, check=True, cwd=store.parent, umask=0o022)
    [backup] = store.parent.glob("askrelay-*.db")
    assert backup.stat().st_mode & 0o777 == 0o600
    assert await opening(backup)
