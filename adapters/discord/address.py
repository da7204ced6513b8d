"""Where an answer is posted in Discord. It is stored with the answer, as JSON."""

import time
from dataclasses import dataclass, field


@dataclass
class Address:
    channel: int
    # The ID of the message or interaction that asked.
    event: int
    since: float = field(default_factory=time.time)
    # Emptied when it stops working. From then on the channel's routes are used.
    token: str = field(default="", repr=False)
    # Whether the interaction's response is a placeholder that the first page takes over.
    placeholder: bool = False
    diverted: bool = False
    # Whether a thread is still to be opened for the answer and, once it is, what it hangs from.
    wants_thread: bool = False
    root: str = ""
    # Whether it is another channel than the question's, where there is nothing to reply to.
    apart: bool = False
