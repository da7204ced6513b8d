"""What an answer keeps for the people who help in its channel."""

from dataclasses import dataclass


@dataclass(kw_only=True)
class Desk:
    """The settings are copied when the question is taken, so its buttons keep their meaning."""

    # Whether helpers can correct it, and whether its asker can edit it before posting.
    corrects: bool = False
    edits: bool = False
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
    # For a correction: the ID of the answer that it corrects.
    corrected: str = ""
    # What is still to be done at the platform.
    call_due: bool = False
    tag_due: bool = False
