"""An agent's sessions. Each is a thread, with a status that only the app changes."""

from dataclasses import dataclass, field

STATUSES = ("processing", "active", "suspended", "closed")


@dataclass
class Session:
    # These two count only when the session is created.
    title: str = ""
    initiator: str = ""
    # Each status that it has had, without repeats in a row.
    statuses: list[str] = field(default_factory=list)

    @property
    def status(self) -> str:
        return self.statuses[-1]

    def set(self, status: str) -> None:
        if self.statuses[-1:] != [status]:
            self.statuses.append(status)
