"""Where a topic's people are, and whether a bot is listening there."""

from dataclasses import dataclass

from askrelay.sandbox.discord import Discord
from askrelay.sandbox.discord.people import User as DiscordUser
from askrelay.sandbox.slack import Slack
from askrelay.sandbox.slack.user import User as SlackUser
from benchmarks.soak.plan import SERVERS, WATCHED, Topic

User = SlackUser | DiscordUser


@dataclass(frozen=True)
class People:
    slack: Slack
    discord: Discord
    replicas: int

    def chat(self, topic: Topic) -> Slack | Discord:
        return self.slack if topic.platform == "slack" else self.discord

    def channel(self, platform: str, number: int) -> str:
        if platform == "slack":
            return f"C{number}"
        return self.discord.channel(number // SERVERS + 1, guild=number % SERVERS)

    def review_channel(self, topic: Topic) -> str:
        """Empty unless the topic's answer is a draft first."""
        number = WATCHED.get(topic.channel)
        return self.channel(topic.platform, number) if number else ""

    def user(self, topic: Topic, name: str) -> User:
        """Someone in the channel where this topic belongs."""
        return self.chat(topic).user(name, channel=self.channel(topic.platform, topic.channel))

    def direct_channel(self, topic: Topic, name: str) -> str:
        if topic.platform == "slack":
            return f"D{name}"
        return self.discord.user(name, channel="dm").channel

    def connected(self, topic: Topic) -> bool:
        if topic.platform == "slack":
            return self.slack.connections > 0
        server = 0 if topic.how == "dm" else self.discord.guilds[topic.channel % SERVERS]
        return (int(server) >> 22) % self.replicas in self.discord.shards
