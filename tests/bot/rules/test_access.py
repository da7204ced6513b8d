from dataclasses import replace

import pytest

from bot.errors import Refusal
from bot.records.question import Person, Place
from bot.rules.access import denial_reason
from bot.rules.policy import Access, Limits
from bot.rules.quotas import DAY, Spent, check_quotas

MEMBER = Person("discord", "1", "2", roles=("3",))
IN_A_THREAD = MEMBER, Place("5", parent="4")
IN_A_DM = replace(MEMBER, workspace="dm", roles=()), Place("6", direct=True)


@pytest.mark.parametrize(
    ("rule", "thread", "dm"),
    [
        ({}, True, True),
        ({"allow_workspaces": 1}, True, False),
        ({"allow_workspaces": 9, "direct_messages": True}, False, True),
        ({"allow_workspaces": "*", "deny_workspaces": 1}, False, False),
        ({"deny_channels": 4}, False, True),
        ({"allow_channels": 4}, True, False),
        ({"allow_roles": 3}, True, False),
        ({"deny_roles": 3, "allow_users": 2}, False, False),
        ({"allow_roles": 9, "allow_users": " 2 "}, True, True),
        ({"deny_users": 2}, False, False),
        ({"direct_messages": False}, True, False),
    ],
)
def test_who_is_let_in(rule, thread, dm):
    for rules in ((Access(**rule), Access()), (Access(), Access(**rule))):
        assert [not denial_reason(rules, *asking) for asking in (IN_A_THREAD, IN_A_DM)] == [
            thread,
            dm,
        ]


@pytest.mark.parametrize(
    ("everywhere", "app", "let_in"), [(None, None, False), (None, True, True), (False, True, False)]
)
def test_outsiders_need_a_yes_and_no_no(everywhere, app, let_in):
    rules = Access(outsiders=everywhere), Access(outsiders=app)
    assert (not denial_reason(rules, replace(MEMBER, outsider=True), Place("5"))) == let_in


@pytest.mark.parametrize(
    ("limit", "used"),
    [
        ("questions_per_user_per_day", "user_questions"),
        ("tokens_per_user_per_day", "user_tokens"),
        ("questions_per_workspace_per_day", "workspace_questions"),
        ("tokens_per_workspace_per_day", "workspace_tokens"),
    ],
)
def test_each_daily_budget(limit, used):
    check_quotas(Limits(**{limit: 5}), Spent(**{used: 4}), DAY - 7200)
    with pytest.raises(Refusal, match="Try again in 2 hours"):
        check_quotas(Limits(**{limit: 5}), Spent(**{used: 5}), DAY - 7200)


def test_the_rate_says_when_a_question_is_free_again():
    with pytest.raises(Refusal, match="Try again in 18 seconds"):
        check_quotas(Limits(), Spent(this_minute=10, first_this_minute=1000), 1042.5)


def test_roles_that_are_not_known_pass_no_role_list():
    unknown = Person("discord", "1", "2", roles=None)
    for rule, refused in (
        (Access(), False),
        (Access(deny_roles=[42]), True),
        (Access(allow_roles=[42]), True),
    ):
        assert bool(denial_reason((rule,), unknown, Place("3"))) == refused


def test_an_outsider_who_is_staff_is_let_in_unless_a_rule_forbids_outsiders():
    guest = Person("slack", "T1", "U9", outsider=True)
    cases = (None, False), (None, True), (False, True)
    reasons = [denial_reason((Access(outsiders=o),), guest, Place("C1"), staff=s) for o, s in cases]
    assert list(map(bool, reasons)) == [True, False, True]
