import pytest

from bot.rating.votes import latest, verdict
from bot.records.backend import Rating
from bot.records.rating import Mark

LIKE, DISLIKE = Rating


@pytest.mark.parametrize(
    ("votes", "expected"),
    [
        ({}, None),
        ({"ada": DISLIKE, "ben": LIKE, "cy": LIKE}, LIKE),
        ({"ada": DISLIKE, "ben": LIKE}, DISLIKE),
        ({"ben": LIKE, "cy": DISLIKE}, None),
    ],
)
def test_the_majority_decides_and_the_asker_breaks_a_tie(votes, expected):
    assert verdict(votes, "ada") is expected


def test_a_persons_vote_is_their_newest_reaction_that_stands():
    marks = [
        Mark("ada", "m", "x", DISLIKE, 3, standing=False),
        Mark("ada", "m", "+1", LIKE, 2),
        Mark("ada", "m", "-1", DISLIKE, 1),
    ]
    assert latest(marks) == {"ada": LIKE}


def test_of_two_reactions_with_one_time_the_dislike_counts_in_either_order():
    marks = [Mark("ada", "m", "+1", LIKE, 1), Mark("ada", "m", "-1", DISLIKE, 1)]
    assert latest(marks) == latest(reversed(marks)) == {"ada": DISLIKE}
