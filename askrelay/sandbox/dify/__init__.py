"""A stand-in for Dify's Service API, with every type of app."""

from askrelay.sandbox.dify.apps import (
    Annotation,
    App,
    checkbox,
    file,
    file_list,
    number,
    paragraph,
    select,
    text,
    uploads,
)
from askrelay.sandbox.dify.files import Upload
from askrelay.sandbox.dify.service import Dify
from askrelay.sandbox.dify.state import Conversation, Feedback

__all__ = [
    "Annotation",
    "App",
    "Conversation",
    "Dify",
    "Feedback",
    "Upload",
    "checkbox",
    "file",
    "file_list",
    "number",
    "paragraph",
    "select",
    "text",
    "uploads",
]
