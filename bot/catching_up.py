"""Making up for the time in which the bot was not listening."""


class CatchingUp:
    def __init__(self) -> None:
        self._due: set[str] = set()

    def connected(self, source: str) -> None:
        """A platform calls this when events may have been lost: at a start, or a new session."""
        self._due.add(source)

    def disconnected(self, source: str) -> None:
        self._due.discard(source)
