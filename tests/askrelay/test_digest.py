"""The digest's settings, its schedule and its wording."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from adapters.discord.bulletin import content
from askrelay.config.config import Config
from askrelay.config.digest import Digest
from askrelay.digest.week import Group, Quote, Week
from askrelay.digest.wording import bulletin
from bot.errors import ConfigError
from bot.language.languages import Languages
from bot.language.text import units
from storage.reports import Figures

LINK = "https://discord.com/channels/" + "/".join(["1" * 19] * 3)
BERLIN = {"timezone": "europe/berlin"}


@pytest.mark.parametrize(
    ("table", "now", "due"),
    [
        ({}, "2026-03-30 09:00", "2026-03-30 09:00"),
        ({}, "2026-03-30 08:59", "2026-03-23 09:00"),
        (BERLIN, "2026-03-30 06:59", "2026-03-23 08:00"),
        (BERLIN, "2026-03-30 07:00", "2026-03-30 07:00"),
        # An hour that the clocks skip, and one that they repeat.
        (BERLIN | {"day": "Sun", "time": "2:30"}, "2026-03-29 02:00", "2026-03-29 01:30"),
        (BERLIN | {"day": "Sun", "time": "2:30"}, "2026-10-25 01:45", "2026-10-25 00:30"),
        ({"timezone": "Asia/Tokyo", "time": "08:00"}, "2026-03-29 23:30", "2026-03-29 23:00"),
    ],
)
def test_when_the_last_one_was_due_in_utc(table, now, due):
    found = Digest(channel="C1", **table).last_due(datetime.fromisoformat(f"{now}Z").timestamp())
    assert f"{found.astimezone(UTC):%Y-%m-%d %H:%M}" == due


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ("day = 'monday'", "digest.channel is required"),
        ("channel = '#general'", "copy the ID"),
        ("channel = 'C1'\nday = 'daily'", "digest.day: must be a day of the week"),
        ("channel = 'C1'\ntime = 9", "digest.time: must be a time on the 24-hour clock"),
        ("channel = 'C1'\ntime = 09:30:00\ntimezone = 'Berlin'", r"^[^\n]*digest.timezone: must"),
        ("channel = 'C1'\ntimezon = 'UTC'", "Did you mean timezone"),
    ],
)
def test_a_wrong_setting_is_explained(tmp_path, lines, complaint):
    (tmp_path / "askrelay.toml").write_text(f"[digest]\n{lines}")
    with pytest.raises(ConfigError, match=complaint):
        Config.load({}, tmp_path)


def full_week(text):
    figures = Figures(1200, likes=3, dislikes=1, cost={"USD": Decimal("1234.5")})
    quote, end = Quote(text, LINK), datetime(2026, 3, 30, tzinfo=UTC)
    return Week(end, figures, Figures(), [Group("a" * 32, 22, quote)] * 3, True, 9, [quote] * 5)


@pytest.mark.parametrize("tag", ["en", "ja", "ru", "zh-CN"])
@pytest.mark.parametrize("text", ["😀" * 5000, "*_" * 5000])
def test_the_longest_digest_fits_one_discord_message_with_all_its_links(tag, text):
    shown = content(bulletin(full_week(text), Languages().of(tag)))
    assert units(shown) <= 2000 and shown.count(LINK) == 8


def test_numbers_and_plurals_follow_the_language():
    said = [line.text for line in bulletin(full_week("?"), Languages().of("ru")).lines]
    assert said[2].replace("\xa0", " ") == "Расходы: 1 234,50 USD"
    assert said[4].startswith("22 похожих вопроса")
