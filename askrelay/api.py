"""askrelay's one public interface, for writing a backend of your own. All else is internal."""

from askrelay.shadowing import refuse_if_shadowed

refuse_if_shadowed()

from adapters.registry import Options
from askrelay.plugins import Backend
from askrelay.simple import simple_backend
from askrelay.trial import sandbox
from bot.errors import BackendError, BadRequest, Unreachable
from bot.ports.backend import Stops, TakesFeedback, TakesUploads
from bot.records.backend import (
    Delta,
    Event,
    Exchange,
    File,
    Finished,
    Profile,
    Rating,
    Replace,
    Request,
    Slot,
    Started,
    Step,
    Upload,
    Usage,
)
from bot.records.form import Field, Form

__all__ = [
    "Backend",
    "BackendError",
    "BadRequest",
    "Delta",
    "Event",
    "Exchange",
    "Field",
    "File",
    "Finished",
    "Form",
    "Options",
    "Profile",
    "Rating",
    "Replace",
    "Request",
    "Slot",
    "Started",
    "Step",
    "Stops",
    "TakesFeedback",
    "TakesUploads",
    "Unreachable",
    "Upload",
    "Usage",
    "sandbox",
    "simple_backend",
]
