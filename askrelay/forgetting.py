"""`askrelay forget`: erases a person from the store, and their conversations at Dify."""

import re

import typer

from adapters.http import new_client
from askrelay.backends import build_app
from askrelay.config.config import Config
from bot.backend import Forgets
from bot.errors import BackendError, ConfigError
from bot.questions import pseudonym
from bot.text import counted
from storage import erasure
from storage.database import Database


async def forget(config: Config, user: str) -> bool:
    """False if a backend may still hold something of theirs."""
    async with Database.open(config.database, create=False) as database:
        users = await erasure.backend_users(database, user) | _named_by(user, config)
        gone = await erasure.forget(database, user)
    typer.echo(
        f"Erased {counted(gone.answers, 'question')}, {counted(gone.votes, 'vote')} and "
        f"{counted(gone.comments, 'comment')}. Chat messages and the backend's own logs remain."
    )
    outcomes = [await _forget_at(name, users, config) for name in config.apps if users]
    if not all(outcomes):
        # The store no longer knows these IDs, so they have to be given in full.
        again = " and ".join(f"`askrelay forget {user}`" for user in sorted(users))
        typer.echo(f"When that is mended, run {again}.", err=True)
    return all(outcomes)


def _named_by(user: str, config: Config) -> set[str]:
    """A full ID finds conversations whose questions have long been pruned from the store."""
    if user.count(":") == 2:
        return {pseudonym(user, config.pseudonym_key)}
    return {user} if re.fullmatch(r"[0-9a-f]{32}", user) else set()


async def _forget_at(name: str, users: set[str], config: Config) -> bool:
    async with new_client() as http:
        try:
            app = build_app(name, config, http)
            if isinstance(app.backend, Forgets) and (await app.backend.describe()).remembers:
                count = sum([await app.backend.forget(user) for user in users])
                typer.echo(f"Deleted {counted(count, 'conversation')} with {name}.")
        except (BackendError, ConfigError) as error:
            typer.echo(f"Any conversations with {name} are not deleted. {error}", err=True)
            return False
    return True
