import pytest

from bot.rating.emoji import is_among


@pytest.mark.parametrize(
    ("reaction", "configured", "matches"),
    [
        ("jp", "🇯🇵", True),
        ("🇯🇵", "flag-jp", True),
        ("flag-br", "🇧🇷", True),
        ("memo", "📝", True),
        ("jp", "🇰🇷", False),
        ("ok", "🇴🇰", False),
    ],
)
def test_an_emoji_is_known_by_either_platforms_name(reaction, configured, matches):
    assert is_among(reaction, [configured]) is matches
