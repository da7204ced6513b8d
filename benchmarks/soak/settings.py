"""The bot's configuration for a run."""

import json

from benchmarks.soak.people import People
from benchmarks.soak.plan import APPROVERS, HELPERS, MODES, WATCHED


def settings(people: People) -> str:
    def on_both_platforms(names: list[str]) -> str:
        return json.dumps([*names, *(people.discord.user(name).id for name in names)])

    lines = [
        'default_app = "ask"',
        # The one limit that differs from the defaults: a stalled stream would take two minutes.
        "limits.stall_seconds = 5",
        f"discord.shards = {people.replicas}",
        *(f'apps.{name}.api_key_env = "{name.upper()}"' for name in MODES),
        f"apps.review.approvers = {on_both_platforms(APPROVERS)}",
        f"apps.desk.access.helpers = {on_both_platforms(HELPERS)}",
    ]
    for platform in ("slack", "discord"):
        for watched, review in WATCHED.items():
            lines += [f"[watch.{people.channel(platform, watched)}]", 'app = "desk"']
            lines += ["settle_seconds = 0"]  # The tally takes each message for a question.
            if review:
                lines.append(f'review_channel = "{people.channel(platform, review)}"')
    return "\n".join(lines) + "\n"
