"""What an answer keeps for the people who help in its channel, and what became of it there."""

from dataclasses import dataclass
from enum import StrEnum

from bot.language.phrases import say

CHECKED = say("✓ A helper, or the app's author, has checked this answer.")
# How notes of these kinds begin. Notes are kept in English, whatever they are shown in.
NOT_POSTED, POSTED = "⚠️ It was not posted", "Posted by"


class Outcome(StrEnum):
    NONE = ""  # Someone asked for it.
    PENDING = "pending"  # Nobody did, so it is judged before anything is shown.
    HELD = "held"
    DRAFT = "draft"
    DISCARDED = "discarded"
    APPROVED = "approved"  # A draft on its way to the question's thread.
    OPEN = "open"
    HANDED = "handed"
    SOLVED = "solved"
    CORRECTION = "correction"  # A helper's words, which are shown as an answer is.

    @property
    def in_review(self) -> bool:
        return self in (Outcome.DRAFT, Outcome.DISCARDED, Outcome.APPROVED)

    @property
    def unseen(self) -> bool:
        """Whether the asker has been shown nothing."""
        return self.in_review or self in (Outcome.PENDING, Outcome.HELD)


@dataclass
class Desk:
    """The settings are copied when the question is taken, so its buttons keep their meaning."""

    corrects: bool = False
    edits: bool = False
    # Whether it was asked in private, so that others know no more of the question than its gist.
    previewed: bool = False
    silence: str = ""
    needs_sources: bool = False
    review_channel: str = ""
    call: str = ""
    solved_tag: str = ""
    # The address of the question's own place, while the answer is elsewhere as a draft.
    home: str = ""
    sourced: bool = False
    # Whether the answer is one of the backend's stored replies.
    checked: bool = False
    edited: bool = False
    # The ID under which its latest correction is shown.
    correction: str = ""
    # What is still to be done at the platform.
    call_due: bool = False
    tag_due: bool = False
