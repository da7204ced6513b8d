"""`askrelay forget`: erases a person from the store, and their words at Dify."""

import re

import typer

from adapters.http import new_client
from askrelay.backends import build_app
from askrelay.config.config import Config
from askrelay.config.environment import tidy
from bot.errors import BackendError, ConfigError
from bot.language.text import counted, listing
from bot.ports.backend import Forgets, Unlearns
from bot.rules.ids import PERSON
from bot.rules.pseudonyms import pseudonym
from storage import erasure, sqlite_file
from storage.database import Database

_PSEUDONYM = re.compile(r"[0-9a-f]{32}")
# Access lists take these, but a role has no questions, and a Discord user no number so short.
_NOBODY = re.compile(r"<@&.*|\d{1,16}")
_WHERE = (
    "In Slack, open the person's profile, then ⋮, then Copy member ID. In Discord, turn on "
    "Developer Mode, right-click them, then Copy User ID. `askrelay report --csv FILE` also "
    "lists the ID behind each question."
)


async def forget(config: Config, user: str) -> bool:
    """False if a backend may still hold something of theirs."""
    # Format 2 has every table that this needs, so an older bot can go on using such a store.
    async with Database.open(config.database, create=False, oldest=2) as database:
        user, known = await _identify(database, tidy(user))
        users = await erasure.backend_users(database, user) | _named_by(user, config)
        # First, because only the store knows which annotations came from their questions.
        taught = await erasure.taught_from(database, user)
        said, keep = await _unlearn(taught, config)
        gone = await erasure.forget(database, user, keep)
    if known:
        erased = [counted(gone.answers, "question"), counted(gone.votes, "vote")]
        erased += [counted(gone.comments, "comment")]
        erased += [f"{counted(gone.messages, 'message')} in other people's questions"] * bool(
            gone.messages
        )
        typer.echo(f"Erased {listing(erased)}. Chat messages and the backend's own logs remain.")
    else:
        typer.echo(f"Nothing is stored for {user} in {database.name}, so nothing was erased there.")
    for backup in sqlite_file.backups(database.path) if database.path else ():
        typer.echo(
            f"{backup}, the backup from before an upgrade, is not changed and may still hold "
            "their words. Delete it when you no longer need to go back."
        )
    for line in said:
        typer.echo(line)
    if not users:
        whole = f"discord:SERVER_ID:{user}" if user.isdecimal() else f"slack:TEAM_ID:{user}"
        typer.echo(f"To look for older conversations at Dify, give the ID in full: {whole}")
    outcomes = [await _forget_at(name, users, config) for name in config.apps if users]
    if keep or not all(outcomes):
        # The store no longer knows these IDs, so they have to be given in full.
        again = " and ".join(f"`askrelay forget {user}`" for user in sorted(users or [user]))
        typer.echo(f"When that is mended, run {again}.", err=True)
    return all(outcomes) and not keep


async def _unlearn(taught: list[erasure.Taught], config: Config) -> tuple[list[str], list[str]]:
    """Returns what to tell the operator, and the answers to keep for another try."""
    said, keep = [], []
    for name in sorted({each.app for each in taught}):
        its = [each for each in taught if each.app == name]
        configured = name in config.apps
        if left := [
            it.annotation for it in its if it.annotation and not (it.verbatim and configured)
        ]:
            why = (
                "a helper reworded from their questions" if configured else "no key here can reach"
            )
            said.append(
                f"{name} keeps {counted(len(left), 'annotation')} that {why}: {listing(left)}."
            )
        questions = {wording for each in its for wording in each.verbatim}
        if not (questions and configured):
            continue
        try:
            if count := await _unlearn_at(name, questions, config):
                said.append(
                    f"Deleted {counted(count, 'annotation')} with their question from {name}."
                )
        except (BackendError, ConfigError) as error:
            keep += [each.answer for each in its if each.verbatim]
            typer.echo(
                f"Annotations with their question are not deleted from {name}, so those questions "
                f"stay in the store for now. {error.explained}",
                err=True,
            )
    return said, keep


async def _unlearn_at(name: str, questions: set[str], config: Config) -> int:
    async with new_client() as http:
        backend = build_app(name, config, http).backend
        if isinstance(backend, Unlearns) and (await backend.describe()).keeps_corrections:
            return await backend.unlearn(questions)
    return 0


async def _identify(database: Database, typed: str) -> tuple[str, bool]:
    """The ID that was meant, and whether the store has anything under it."""
    meant = _read(typed)
    for user in (meant or typed, typed.upper()):
        if await erasure.knows(database, user):
            return user, True
    if not meant:
        raise ConfigError(
            f"“{typed}” is not a user ID, so nothing was erased. Give one such as U0123456789 or "
            f"123456789012345678.\n{_WHERE}"
        )
    return meant, False


def _read(typed: str) -> str | None:
    if _PSEUDONYM.fullmatch(lowered := typed.lower()) or lowered == "terminal:local:operator":
        return lowered
    try:
        return None if _NOBODY.fullmatch(typed) else PERSON.one(typed)
    except ValueError:
        return None


def _named_by(user: str, config: Config) -> set[str]:
    """A full ID finds conversations whose questions have long been pruned from the store."""
    if user.count(":") == 2:
        return {pseudonym(user, config.pseudonym_key)}
    return {user} if _PSEUDONYM.fullmatch(user) else set()


async def _forget_at(name: str, users: set[str], config: Config) -> bool:
    async with new_client() as http:
        try:
            app = build_app(name, config, http)
            if isinstance(app.backend, Forgets) and (await app.backend.describe()).remembers:
                count = sum([await app.backend.forget(user) for user in users])
                typer.echo(f"Deleted {counted(count, 'conversation')} with {name}.")
        except (BackendError, ConfigError) as error:
            typer.echo(
                f"Any conversations with {name} are not deleted. {error.explained}", err=True
            )
            return False
    return True
