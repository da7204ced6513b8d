"""Who may use an app, where, and how much."""

from dataclasses import dataclass

from bot.errors import Refusal
from bot.policy import Access, Limits
from bot.questions import Person, Place
from bot.text import counted, duration

DAY = 86_400


def barrier(rules: tuple[Access, ...], person: Person, place: Place) -> str | None:
    """Why this person may not use the app here, as the end of a sentence. All rules must agree."""
    if person.bot and not lists_bot(rules, person):
        return "is not open to bots"
    opinions = [rule.outsiders for rule in rules if rule.outsiders is not None]
    if person.outsider and not (opinions and all(opinions)):
        return "is not open to people from other organisations"
    return next(filter(None, (_barrier(rule, person, place) for rule in rules)), None)


def _barrier(rule: Access, person: Person, place: Place) -> str | None:
    serverless = person.workspace == "dm"
    if place.direct or serverless:
        by_server = rule.allow_workspaces or rule.deny_workspaces or rule.deny_roles
        way_round = rule.allow_channels or (serverless and by_server)
        if rule.direct_messages is False or (way_round and not rule.direct_messages):
            return "does not take direct messages"
    elif _shut_out({place.channel, place.parent}, rule.allow_channels, rule.deny_channels):
        return "is not available in this channel"
    if not serverless and not welcomes(rule, person.workspace, person.team):
        return "is not available in this workspace or server"
    allowed, denied = rule.allow_users + rule.allow_roles, rule.deny_users + rule.deny_roles
    return "is not available to you" if _shut_out(_names(person), allowed, denied) else None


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
    daily = (
        ("You have", spent.user_questions, limits.questions_per_user_per_day, "question"),
        ("You have", spent.user_tokens, limits.tokens_per_user_per_day, "token"),
        ("Together, people here have", spent.workspace_questions,
         limits.questions_per_workspace_per_day, "question"),
        ("Together, people here have", spent.workspace_tokens,
         limits.tokens_per_workspace_per_day, "token"),
    )  # fmt: skip
    for who, used, limit, noun in daily:
        if limit and used >= limit:
            raise Refusal(
                f"{who} reached the limit of {counted(limit, noun)} a day. "
                f"Try again in {duration(DAY - at % DAY)}, after midnight UTC."
            )
    if spent.this_minute >= limits.questions_per_user_per_minute:
        raise Refusal(
            f"You can ask {counted(limits.questions_per_user_per_minute, 'question')} a minute. "
            f"Try again in {duration(spent.first_this_minute + 60 - at)}."
        )
