"""Files that an app makes, and the several ways in which Dify points to one."""

import hashlib
import uuid
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePosixPath
from urllib.parse import quote, urlencode

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify.files import type_of
from askrelay.sandbox.dify.signing import signature
from askrelay.sandbox.model import Json, new_id


@dataclass
class Output:
    file: File
    # What its links start with: nothing, unless the operator has set `FILES_URL`.
    origin: str
    # What its links end in, where that is not the file's own extension.
    suffix: str = ""
    # Of the row that ties the file to a message.
    row: str = field(default_factory=new_id)

    @cached_property
    def id(self) -> str:
        """The same for the same file, so that all its links have one path."""
        digest = hashlib.sha256(self.file.name.encode() + self.file.content).digest()
        return str(uuid.UUID(bytes=digest[:16], version=4))

    @property
    def type(self) -> str:
        return type_of(self.file.name, self.file.mime)

    @property
    def extension(self) -> str:
        return self.suffix or PurePosixPath(self.file.name).suffix or ".bin"

    def link(self) -> str:
        query = urlencode(signature(self.id), safe="=")
        return f"{self.origin}/files/tools/{self.id}{quote(self.extension)}?{query}"

    def markdown(self) -> str:
        return f"{'!' * (self.type == 'image')}[{self.file.name}]({self.link()})"

    def listing(self) -> Json:
        return {
            "related_id": self.row,
            "extension": self.extension,
            "filename": self.file.name,
            "size": len(self.file.content),
            "mime_type": self.file.mime,
            "transfer_method": "tool_file",
            "type": self.type,
            "url": self.link(),
            "upload_file_id": self.id,
            "remote_url": "",
        }

    def vague_listing(self) -> Json:
        """Outside workflows, `message_end` knows only what the link tells."""
        name = self.id if self.suffix else f"{self.id}{self.extension}"
        vague = {"filename": name, "size": 0, "mime_type": "application/octet-stream"}
        return self.listing() | vague
