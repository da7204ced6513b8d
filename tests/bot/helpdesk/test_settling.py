import pytest

from bot.helpdesk.settling import gathered
from bot.records.question import Part


@pytest.mark.parametrize(
    ("times", "sizes"),
    [
        ([0, 2, 4], [3]),
        ([0, 2, 600, 601], [2, 2]),
        (range(0, 50, 5), [6, 4]),
        ([n / 10 for n in range(25)], [10, 10, 5]),
    ],
)
def test_parts_belong_together_until_a_quiet_or_a_cap(times, sizes):
    parts = [Part(None, "", at, 0.0) for at in times]
    assert [len(question) for question in gathered(parts, quiet=6)] == sizes
