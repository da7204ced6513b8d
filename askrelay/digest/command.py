"""`askrelay report --post`: a digest of the last seven days, apart from the weekly ones."""

import time

from askrelay.config.config import Config
from askrelay.digest.posting import Poster, open_channel
from bot.errors import ConfigError, Forbidden
from storage.database import Database


async def post_now(config: Config) -> str:
    """Returns what to tell the operator."""
    if not (digest := config.settings.digest):
        raise ConfigError(
            f'--post needs a channel. Add [digest] to {config.file}, with channel = "C0123456789".'
        )
    # With OAuth, using a Slack token may replace it, and the new one has to be stored.
    writable = config.slack_by_oauth and not digest.channel.isdecimal()
    location = config.database
    store = Database.open(location, create=False, oldest=1) if writable else Database.read(location)
    async with store as database, open_channel(config, digest, database) as chat:
        poster = Poster(chat, location, config.languages().of(""))
        try:
            posted = await poster.post(
                digest.local(time.time()), config.settings.digest_quotes_from
            )
        except Forbidden as error:
            raise error.advising(" ".join([str(error), *await chat.problems()])) from None
    if posted:
        return f"Posted the digest in {digest.channel}."
    return f"Nothing was asked in {chat.workspace} in the last 7 days, so nothing was posted."
