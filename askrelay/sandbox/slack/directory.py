"""How the Web API describes people and channels."""

from askrelay.sandbox.slack.state import Channel, Person, State
from askrelay.sandbox.slack.wire import Json, present


def person_json(state: State, person: Person, *, with_locale: bool) -> Json:
    home = state.workspaces.get(person.team)
    grid = home and home.enterprise
    membership = {"id": person.id, "enterprise_id": grid, "teams": [person.team]}
    return {
        "id": person.id,
        "team_id": person.team,
        "name": person.handle,
        "real_name": person.name,
        "is_bot": person.bot,
        "profile": {"display_name": person.name, "real_name": person.name, "team": person.team},
        **present(locale=with_locale and person.locale, enterprise_user=grid and membership),
    }


def channel_json(channel: Channel) -> Json:
    common = {"id": channel.id, "is_im": channel.direct, "is_archived": channel.archived}
    if channel.direct:
        return common | {"user": channel.id[1:]}
    return common | {
        "name": channel.name,
        "is_channel": True,
        "is_mpim": channel.group_dm,
        "is_private": channel.private,
        "is_member": channel.member,
    }
