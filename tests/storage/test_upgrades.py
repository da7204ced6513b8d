"""A new version's commands on an older version's store."""

import io
import json
import os
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from rich.console import Console

from askrelay.config.config import Config
from askrelay.doctor import doctor
from askrelay.forgetting import forget
from askrelay.report.writing import write
from bot.errors import ConfigError, StoreError
from storage import sqlite_file
from storage.database import Database
from storage.migrating import LATEST
from storage.peers import join
from tests.storage.test_formats import FORMAT_1, FORMAT_2, write_as
from tests.storage.test_sqlite_file import execute, moving, state


def disliked(id, *, copies=None, details=None):
    """A question of which only the heading may be shown, if it was asked in private."""
    question = {
        "event": id,
        "app": "ask",
        "text": f"{copies or id} {'word ' * 200}ending-of-{copies or id}",
        "asker": {"platform": "slack", "workspace": "T1", "id": "U1"},
        "place": {"channel": "C1", "direct": False, "group_dm": False},
        "private": False,
        "echo": True,
        "values": {},
    }
    return [
        f"""INSERT INTO answers (
            id, app, workspace, channel, asker, backend_user, asked_at, state, error, tokens, cost,
            currency, posting, closed, owner, task, message, link, pages, notes, address, text,
            question
        ) VALUES (
            '{id}', 'ask', 'slack:T1', 'C1', 'U1', 'u', 5.0, 'done', '', 0, 0, '', false, true, 7,
            '', '', '', '["C1/{id}"]', '[]', '', '', '{json.dumps(question)}'
        )""",
        f"INSERT INTO pages VALUES ('C1/{id}', '{id}')",
        f"INSERT INTO marks VALUES ('{id}', 'U2', 'C1/{id}', '-1', 'dislike', 1.5, true)",
        *[f"UPDATE answers SET details = '{details}' WHERE id = '{id}'"] * bool(details),
    ]


POSTED_1 = (
    *disliked("public"),
    *disliked("claimed"),
    "INSERT INTO claims VALUES ('publish:claimed', 1.5)",
    *disliked("again", copies="claimed"),
    *disliked("moved"),
    "INSERT INTO pages VALUES ('D1/preview', 'moved')",
)
POSTED_2 = (*POSTED_1, *disliked("flagged", details='{"turn": {"private": true}}'))


def configured(location, folder):
    return Config.load({"ASKRELAY_DATABASE": location}, folder)


@pytest.fixture(autouse=True)
def no_apps(monkeypatch):
    monkeypatch.setattr(Config, "apps", {})


async def checked(location, folder):
    """What `doctor` says of the database."""
    await doctor(configured(location, folder), Console(file=(printed := io.StringIO())))
    return [line for line in printed.getvalue().splitlines() if "Database: " in line]


async def reported(location, folder, capsys):
    files = {name: folder / f"out.{name}" for name in ("csv", "html", "corrections_csv")}
    await write(configured(location, folder), None, None, 10, offline=True, json=True, **files)
    content = json.loads(capsys.readouterr().out) | {"made_at": None}
    written = {name: file.read_text("utf-8-sig") for name, file in files.items()}
    for file in files.values():
        file.unlink()
    return content, written["csv"], written["corrections_csv"]


async def format_of(location):
    async with Database.read(location, required=False) as database:
        return database.format


@pytest.fixture
async def old(tmp_path):
    await write_as("0002", [*FORMAT_1, *FORMAT_2], str(path := tmp_path / "askrelay.db"))
    return path


@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
async def test_doctor_and_report_leave_an_old_file_and_its_folder_alone(old, journal, capsys):
    execute(old, f"PRAGMA journal_mode={journal}")
    old.chmod(0o644)
    before = state(old.parent)
    [said] = await checked(str(old), old.parent)
    content, *_ = await reported(str(old), old.parent, capsys)
    assert "`askrelay run` will migrate" in said and content["total"]["questions"] == 2
    assert state(old.parent) == before


async def test_doctor_creates_no_store(location, tmp_path):
    [said] = await checked(location, tmp_path)
    assert said.startswith("ok") and "will create" in said
    assert (await format_of(location), list(tmp_path.iterdir())) == (0, [])


@pytest.mark.parametrize(("format", "rows"), [(1, POSTED_1), (2, POSTED_2)])
async def test_an_old_store_is_reported_as_it_is_after_its_migration(
    location, tmp_path, format, rows, capsys
):
    await write_as(f"000{format}", [*FORMAT_1, *rows], location)
    await checked(location, tmp_path)
    before = await reported(location, tmp_path, capsys)
    assert await format_of(location) == format
    for output in map(str, before[:2]):
        assert "ending-of-public" in output and "moved word" in output
        assert output.count("ending-of-") == 1
    async with Database.open(location):
        assert await reported(location, tmp_path, capsys) == before


async def test_a_report_and_a_writer_do_not_wait_for_each_other(old, capsys):
    with closing(sqlite3.connect(old, timeout=0)) as bot:
        bot.execute("DELETE FROM claims")
        await reported(str(old), old.parent, capsys)
        async with Database.read(str(old)) as database, database.transaction() as reading:
            await reading.exec_driver_sql("BEGIN")
            await reading.exec_driver_sql("SELECT * FROM answers")
            bot.commit()


async def test_a_read_that_a_starting_bot_may_have_torn_fails(old):
    with pytest.raises(StoreError, match="changed while it was read"):
        async with Database.read(str(old)):
            execute(old, "CREATE TABLE more (text TEXT)")


async def test_a_store_is_not_migrated_under_an_older_bot(location, tmp_path):
    await write_as("0002", FORMAT_2, location)
    async with Database.open(location, oldest=2) as older, join(older):
        with pytest.raises(ConfigError, match="Stop it first"):
            async with Database.open(location):
                pass
    assert await format_of(location) == 2
    assert not list(tmp_path.glob("*backup*"))


async def test_the_backup_is_private_and_the_documented_way_back_restores_it(old):
    mask = os.umask(0)
    try:
        async with Database.open(str(old)) as database, database.transaction() as connection:
            await connection.exec_driver_sql("DELETE FROM answers")
    finally:
        os.umask(mask)
    [backup] = sqlite_file.backups(old)
    assert (backup.stat().st_mode & 0o777, await format_of(str(old))) == (0o600, LATEST)
    manual = (Path(__file__).parents[2] / "docs/deployment.md").read_text(encoding="utf-8")
    [command] = [line for line in manual.splitlines() if f"mv {backup.name}" in line]
    subprocess.run(command, shell=True, check=True, cwd=old.parent)
    with closing(sqlite3.connect(old)) as restored:
        assert restored.execute("SELECT count(*) FROM answers").fetchone() == (2,)
    assert await format_of(str(old)) == 2


async def test_nothing_is_migrated_without_a_backup(old, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    monkeypatch.setattr(sqlite_file, "copy", full)
    with pytest.raises(StoreError, match="is not migrated"):
        async with Database.open(str(old)):
            pass
    assert (await format_of(str(old)), sqlite_file.backups(old)) == (2, [])


async def test_move_does_not_migrate_a_database_that_is_in_use(old, postgres_url):
    await write_as("0002", FORMAT_2, postgres_url)
    with pytest.raises(ConfigError, match="Move to an empty database"):
        await moving(old, postgres_url)
    assert await format_of(postgres_url) == 2


async def test_forget_does_not_migrate_and_names_a_backup_once_there_is_one(old, capsys):
    config = configured(str(old), old.parent)
    await forget(config, "U2")
    assert "backup" not in (said := capsys.readouterr().out) and "1 vote" in said
    assert await format_of(str(old)) == 2
    async with Database.open(str(old)):
        await forget(config, "U1")
    [backup] = sqlite_file.backups(old)
    assert f"{backup}, the backup" in capsys.readouterr().out
    assert str(backup) in (await checked(str(old), old.parent))[1]
