import pytest

from bot.answering.queue import MOST_FOR_ONE_PERSON, Queue
from bot.apps import App
from bot.errors import Refusal
from bot.rules.policy import AppPolicy, Limits


def test_people_take_turns_in_the_line():
    line, app = Queue(lambda: Limits(concurrent_answers=1)), App("a", None)
    tickets, order = [line.join(person, app) for person in "AAAABC"], ""
    while tickets:
        [called] = [ticket for ticket in tickets if ticket.called.is_set()]
        order += called.person
        tickets.remove(called)
        line.leave(called)
    assert order == "AABCAA"
    assert (line.running, line.waiting) == (0, 0)


def test_an_app_at_its_own_cap_holds_up_no_other():
    line, narrow = Queue(lambda: Limits()), App("narrow", None, AppPolicy(concurrent_answers=1))
    tickets = [line.join("A", narrow), line.join("B", narrow), line.join("C", App("wide", None))]
    assert [ticket.called.is_set() for ticket in tickets] == [True, False, True]


def test_one_person_cannot_fill_the_queue():
    queue, app = Queue(lambda: Limits(concurrent_answers=1)), App("a", None)
    for _ in range(1 + MOST_FOR_ONE_PERSON):
        queue.join("A", app)
    with pytest.raises(Refusal, match="Too many"):
        queue.join("A", app)
    queue.join("B", app)
    assert queue.waiting == MOST_FOR_ONE_PERSON + 1
