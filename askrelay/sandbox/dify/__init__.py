"""A stand-in for Dify's Service API: completion and workflow apps."""

from askrelay.sandbox.dify.apps import (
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
from askrelay.sandbox.dify.service import Dify, Feedback

__all__ = [
    "App",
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
