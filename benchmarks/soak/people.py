"""Where a topic's people are, and whether a bot is listening there."""

from dataclasses import dataclass

from askrelay.sandbox.discord import Discord
from askrelay.sandbox.discord.people import User as DiscordUser
from askrelay.sandbox.slack import Slack
from askrelay.sandbox.slack.user import User as SlackUser
from benchmarks.soak.plan import SERVERS, Topic

User = SlackUser | DiscordUser


@dataclass(frozen=True)
class People:
    slack: Slack
    discord: Discord
    replicas: int

    def user(self, topic: Topic, name: str) -> User:
        """Someone in the channel where this topic belongs."""
        if topic.platform == "slack":
            return self.slack.user(name, channel=f"C{topic.channel}")
        place = self.discord.channel(topic.channel // SERVERS + 1, guild=topic.channel % SERVERS)
        return self.discord.user(name, channel=place)

    def direct_channel(self, topic: Topic, name: str) -> str:
        if topic.platform == "slack":
            return f"D{name}"
        return self.discord.user(name, channel="dm").channel

    def connected(self, topic: Topic) -> bool:
        if topic.platform == "slack":
            return self.slack.connections > 0
        server = 0 if topic.how == "dm" else self.discord.guilds[topic.channel % SERVERS]
        return (int(server) >> 22) % self.replicas in self.discord.shards
