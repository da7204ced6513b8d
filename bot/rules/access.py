"""Who may use an app, and where. A denial beats everything else."""

from enum import Flag, auto

from bot.language.phrases import say
from bot.records.question import Person, Place
from bot.rules.policy import Access


class Role(Flag):
    """What a person is to one answer."""

    READER = auto()  # They can see the answer.
    QUESTION_READER = auto()  # The whole question was open to them, too.
    ASKER = auto()
    APPROVER = auto()
    MODERATOR = auto()
    HELPER = auto()


def denial_reason(
    rules: tuple[Access, ...], person: Person, place: Place, app: str = "It", *, staff: bool = False
) -> str | None:
    """Why this person may not use the app here. All rules must agree.

    Helpers and moderators who act as `staff` need not be on an allow list of people or channels,
    and may be outsiders unless a rule forbids those.
    """
    if person.bot and not lists_bot(rules, person):
        return say("{app} is not open to bots.", app=app)
    opinions = [rule.outsiders for rule in rules if rule.outsiders is not None]
    if person.outsider is not False and not ((opinions or staff) and all(opinions)):
        if person.outsider is None:
            return say("I could not check which organisation you are in. Try again in a minute.")
        return say("{app} is not open to people from other organisations.", app=app)
    return next(filter(None, (_reason(rule, person, place, app, staff) for rule in rules)), None)


def _reason(rule: Access, person: Person, place: Place, app: str, staff: bool) -> str | None:
    serverless, channels = person.workspace == "dm", {place.channel, place.parent}
    if dm := place.is_dm or serverless:
        by_server = rule.allow_workspaces or rule.deny_workspaces or rule.deny_roles
        unlisted = rule.allow_channels and channels.isdisjoint(rule.allow_channels)
        way_round = unlisted or (serverless and by_server)
        if rule.direct_messages is False or (way_round and not rule.direct_messages):
            return say("{app} does not take direct messages.", app=app)
    elif place.group_dm is None and rule.direct_messages is False:
        return say("{app} takes no direct messages, and this may be one. Try again.", app=app)
    if _shut_out(channels, () if staff or dm else rule.allow_channels, rule.deny_channels):
        return say("{app} is not available in this channel.", app=app)
    if not serverless and not allows_workspace(rule, person.workspace, person.team):
        return say("{app} is not available in this workspace or server.", app=app)
    allowed = () if staff else rule.allow_users + rule.allow_roles
    if is_denied((rule,), person) or _shut_out(_names(person), allowed, ()):
        return say("{app} is not available to you.", app=app)
    return None


def is_denied(rules: tuple[Access, ...], person: Person) -> bool:
    """Someone whose roles are not known may have one that is denied."""
    if person.roles is None and any(rule.deny_roles for rule in rules):
        return True
    return any(_names(person).intersection(rule.deny_users + rule.deny_roles) for rule in rules)


def allows_workspace(rule: Access, workspace: str, team: str = "") -> bool:
    return not _shut_out({workspace, team, "*"}, rule.allow_workspaces, rule.deny_workspaces)


def _shut_out(names: set[str], allowed: tuple[str, ...], denied: tuple[str, ...]) -> bool:
    return not names.isdisjoint(denied) or (bool(allowed) and names.isdisjoint(allowed))


def _names(person: Person) -> set[str]:
    return {person.id, person.key, *(person.roles or ())}


def lists_bot(rules: tuple[Access, ...], bot: Person) -> bool:
    return any(_names(bot).intersection(rule.allow_bots) for rule in rules)


def moderates(rules: tuple[Access, ...], person: Person) -> bool:
    return any(_names(person).intersection(rule.moderators) for rule in rules)


def helps(rules: tuple[Access, ...], person: Person) -> bool:
    return any(_names(person).intersection(rule.helpers) for rule in rules)


def approves(approvers: tuple[str, ...], person: Person, asker: Person) -> bool:
    return not _names(person).isdisjoint(approvers) if approvers else person.id == asker.id
