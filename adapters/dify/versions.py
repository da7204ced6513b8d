"""Running one published version of a chatflow or workflow, and knowing that it was the one."""

import re
from collections.abc import Mapping
from typing import Any

from adapters.dify.errors import run_error
from bot.errors import BackendError, Refusal

WHERE = "In Dify, open the app's Version History, and choose Copy ID on a published version."
# Stands for an annotation's ID where Dify gives none.
UNNAMED_REPLY = "unnamed"
_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


class WrongVersion(Refusal):
    """The version that was asked for cannot be run."""


def check_request(version: str, mode: str) -> None:
    """Other types of app would ignore the ID, and answer as they are now."""
    if mode not in ("workflow", "advanced-chat"):
        raise WrongVersion(
            "Dify runs versions only of chatflows and workflows, and this app is not known to be "
            "one. Duplicate the app in Dify, change the copy, and compare the two."
        )
    if not _ID.fullmatch(version):
        raise WrongVersion(f"That is not a version's ID. {WHERE}")


def check_run(version: str, run: Mapping[str, Any]) -> None:
    """`run` is the data of the stream's `workflow_started`."""
    if run.get("workflow_id") != version:
        raise WrongVersion(
            "Dify ignored the version's ID and ran another version. Upgrade Dify, or duplicate "
            "the app there and compare the two."
        )


def version_error(status: int, body: Mapping[str, Any]) -> BackendError:
    """The error of a request that named a version. Raises if the version is the cause."""
    if status == 404 and body.get("code") != "not_found":
        raise WrongVersion("This Dify cannot run a version. Upgrade it, or compare two apps.")
    if status == 404:
        raise WrongVersion(f"The app has no version with that ID. {WHERE}")
    if (status, body.get("code")) == (400, "bad_request"):
        raise WrongVersion(f"Dify refused that ID, as it does a draft's. {WHERE}")
    return run_error(status, body)
