"""A message has no locale, so that of the person's last interaction stands for it."""

import discord

REMEMBERED = 5000


class Locales:
    def __init__(self) -> None:
        self._by_user: dict[int, discord.Locale] = {}

    def remember(self, user: int, locale: discord.Locale) -> None:
        self._by_user.pop(user, None)
        self._by_user[user] = locale
        if len(self._by_user) > REMEMBERED:
            del self._by_user[next(iter(self._by_user))]

    def of(self, user: int, guild: discord.Guild | None) -> discord.Locale | None:
        return self._by_user.get(user) or (guild.preferred_locale if guild else None)
