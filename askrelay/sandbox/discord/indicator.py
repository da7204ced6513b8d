"""When people saw that the bot was typing."""

from collections import defaultdict

SECONDS = 10.0


class Indicator:
    def __init__(self) -> None:
        # By channel: each unbroken showing's start and end. The last may end in the future.
        self.spans: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)

    def show(self, channel_id: str, at: float) -> None:
        spans = self.spans[channel_id]
        since = spans.pop()[0] if spans and spans[-1][1] > at else at
        spans.append((since, at + SECONDS))

    def hide(self, channel_id: str, at: float) -> None:
        if spans := self.spans.get(channel_id):
            since, until = spans[-1]
            spans[-1] = (since, min(until, at))
