"""Who may use an app, where, and how much."""

from dataclasses import dataclass

from bot.errors import Refusal
from bot.phrases import say, say_n, sentences
from bot.policy import Access, Limits
from bot.questions import Person, Place
from bot.text import duration

DAY = 86_400


def barrier(rules: tuple[Access, ...], person: Person, place: Place, app: str = "It") -> str | None:
    """Why this person may not use the app here. All rules must agree."""
    if person.bot and not lists_bot(rules, person):
        return say("{app} is not open to bots.", app=app)
    opinions = [rule.outsiders for rule in rules if rule.outsiders is not None]
    if person.outsider and not (opinions and all(opinions)):
        return say("{app} is not open to people from other organisations.", app=app)
    return next(filter(None, (_barrier(rule, person, place, app) for rule in rules)), None)


def _barrier(rule: Access, person: Person, place: Place, app: str) -> str | None:
    serverless = person.workspace == "dm"
    if place.direct or serverless:
        by_server = rule.allow_workspaces or rule.deny_workspaces or rule.deny_roles
        way_round = rule.allow_channels or (serverless and by_server)
        if rule.direct_messages is False or (way_round and not rule.direct_messages):
            return say("{app} does not take direct messages.", app=app)
    elif _shut_out({place.channel, place.parent}, rule.allow_channels, rule.deny_channels):
        return say("{app} is not available in this channel.", app=app)
    if not serverless and not welcomes(rule, person.workspace, person.team):
        return say("{app} is not available in this workspace or server.", app=app)
    allowed, denied = rule.allow_users + rule.allow_roles, rule.deny_users + rule.deny_roles
    if _shut_out(_names(person), allowed, denied):
        return say("{app} is not available to you.", app=app)
    return None


def welcomes(rule: Access, workspace: str, team: str = "") -> bool:
    return not _shut_out({workspace, team, "*"}, rule.allow_workspaces, rule.deny_workspaces)


def _shut_out(names: set[str], allowed: tuple[str, ...], denied: tuple[str, ...]) -> bool:
    return not names.isdisjoint(denied) or (bool(allowed) and names.isdisjoint(allowed))


def _names(person: Person) -> set[str]:
    return {person.id, person.key, *person.roles}


def lists_bot(rules: tuple[Access, ...], bot: Person) -> bool:
    return any(_names(bot).intersection(rule.allow_bots) for rule in rules)


def moderates(rules: tuple[Access, ...], person: Person) -> bool:
    return any(_names(person).intersection(rule.moderators) for rule in rules)


def helps(rules: tuple[Access, ...], person: Person) -> bool:
    return any(_names(person).intersection(rule.helpers) for rule in rules)


def approves(approvers: tuple[str, ...], person: Person, asker: Person) -> bool:
    return not _names(person).isdisjoint(approvers) if approvers else person.id == asker.id


@dataclass(frozen=True)
class Spent:
    """What a person and their workspace have used. A day starts at midnight UTC."""

    this_minute: int = 0
    first_this_minute: float = 0.0
    user_questions: int = 0
    user_tokens: int = 0
    workspace_questions: int = 0
    workspace_tokens: int = 0


def check_quotas(limits: Limits, spent: Spent, at: float) -> None:
    if reached := _daily_limit(limits, spent):
        wait = duration(DAY - at % DAY)
        raise Refusal(
            sentences(reached, say("Try again in {wait}, after midnight UTC.", wait=wait))
        )
    if spent.this_minute >= (most := limits.questions_per_user_per_minute):
        raise Refusal(
            say_n(
                "You can ask {n} question a minute. Try again in {wait}.",
                "You can ask {n} questions a minute. Try again in {wait}.",
                most,
                wait=duration(spent.first_this_minute + 60 - at),
            )
        )


def _daily_limit(limits: Limits, spent: Spent) -> str | None:
    if (most := limits.questions_per_user_per_day) and spent.user_questions >= most:
        return say_n(
            "You have reached the limit of {n} question a day.",
            "You have reached the limit of {n} questions a day.",
            most,
        )
    if (most := limits.tokens_per_user_per_day) and spent.user_tokens >= most:
        return say_n(
            "You have reached the limit of {n} token a day.",
            "You have reached the limit of {n} tokens a day.",
            most,
        )
    if (most := limits.questions_per_workspace_per_day) and spent.workspace_questions >= most:
        return say_n(
            "Together, people here have reached the limit of {n} question a day.",
            "Together, people here have reached the limit of {n} questions a day.",
            most,
        )
    if (most := limits.tokens_per_workspace_per_day) and spent.workspace_tokens >= most:
        return say_n(
            "Together, people here have reached the limit of {n} token a day.",
            "Together, people here have reached the limit of {n} tokens a day.",
            most,
        )
    return None
