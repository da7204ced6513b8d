"""Who may use an app, and where."""

from bot.language.phrases import say
from bot.records.question import Person, Place
from bot.rules.policy import Access


def denial_reason(
    rules: tuple[Access, ...], person: Person, place: Place, app: str = "It"
) -> str | None:
    """Why this person may not use the app here. All rules must agree."""
    if person.bot and not lists_bot(rules, person):
        return say("{app} is not open to bots.", app=app)
    opinions = [rule.outsiders for rule in rules if rule.outsiders is not None]
    if person.outsider and not (opinions and all(opinions)):
        return say("{app} is not open to people from other organisations.", app=app)
    return next(filter(None, (_denial_reason(rule, person, place, app) for rule in rules)), None)


def _denial_reason(rule: Access, person: Person, place: Place, app: str) -> str | None:
    serverless = person.workspace == "dm"
    if place.direct or serverless:
        by_server = rule.allow_workspaces or rule.deny_workspaces or rule.deny_roles
        way_round = rule.allow_channels or (serverless and by_server)
        if rule.direct_messages is False or (way_round and not rule.direct_messages):
            return say("{app} does not take direct messages.", app=app)
    elif _shut_out({place.channel, place.parent}, rule.allow_channels, rule.deny_channels):
        return say("{app} is not available in this channel.", app=app)
    if not serverless and not allows_workspace(rule, person.workspace, person.team):
        return say("{app} is not available in this workspace or server.", app=app)
    allowed, denied = rule.allow_users + rule.allow_roles, rule.deny_users + rule.deny_roles
    if _shut_out(_names(person), allowed, denied):
        return say("{app} is not available to you.", app=app)
    return None


def allows_workspace(rule: Access, workspace: str, team: str = "") -> bool:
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
