"""Loading someone's own backend, and keeping its faults to its own app."""

import inspect
import sys
import traceback
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Iterator
from contextlib import aclosing, contextmanager
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Protocol, get_args

from adapters.registry import BUILT_IN, ENTRY_POINTS, Options
from askrelay.shadowing import PACKAGES
from bot.errors import BackendError, GenerationFailed, Misconfigured, Refusal
from bot.language.phrases import say
from bot.language.text import listing
from bot.records.backend import Delta, Event, FileKind, Finished, Profile, Replace, Request, Slot
from bot.records.form import Field, Form, Kind

# The methods of `TakesUploads`, `Stops` and `TakesFeedback`, which a backend may also have.
_OPTIONAL = ("upload", "stop", "rate")


class Backend(Protocol):
    """What a plugin's function returns. Unlike a built-in backend, it may yield plain text."""

    async def describe(self) -> Profile: ...

    def generate(self, request: Request) -> AsyncIterator[Event | str]: ...


class _WrongShape(Exception):
    """Its text completes a sentence that begins with the backend's name."""


class Plugin:
    """The backend that `name` stands for. If it cannot be loaded, each `describe` tries again."""

    def __init__(self, name: str, options: Options, folder: Path) -> None:
        self._name, self._options, self._folder = name, options, folder
        self._backend: Any = None

    async def describe(self) -> Profile:
        with self._guarded(Misconfigured):
            self._backend = self._backend or self._load()
            return _checked_profile(await self._backend.describe())

    async def generate(self, request: Request) -> AsyncGenerator[Event]:
        """It may yield plain text in place of a `Delta`, and need not end with `Finished`."""
        with self._guarded(GenerationFailed):
            events = self._backend.generate(request)
            if not inspect.isasyncgen(events):
                raise _WrongShape(f"returned {_a(events)} from generate(), which has to yield")
            async with aclosing(events):
                async for yielded in events:
                    yield (event := _checked(yielded))
                    if isinstance(event, Finished):
                        return
        yield Finished()

    def _load(self) -> Any:
        backend = self._function()(self._options)
        if inspect.iscoroutine(backend):
            backend.close()
            raise _WrongShape("is an async function. Define it with a plain def")
        if not inspect.iscoroutinefunction(getattr(backend, "describe", None)):
            raise _WrongShape(
                f"returned {_a(backend)}, which has no `async def describe`. Return "
                "simple_backend(…), or an object with describe() and generate()"
            )
        generate = getattr(backend, "generate", None)
        if not callable(generate) or inspect.iscoroutinefunction(generate):
            raise _WrongShape(f"returned {_a(backend)}, which has no generate() that yields")
        for method in _OPTIONAL:
            if own := getattr(backend, method, None):
                setattr(self, method, self._guarding(own))
        return backend

    def _function(self) -> Callable[[Options], Any]:
        if ":" not in self._name:
            installed = entry_points(group=ENTRY_POINTS)
            if self._name not in installed.names:
                known = listing([*BUILT_IN, *sorted(installed.names)])
                raise _WrongShape(
                    f"is not installed. There are {known}. Install its package, or name a "
                    "function of your own as module:function"
                )
            return _callable(installed[self._name].load())
        if (package := self._name.partition(":")[0].partition(".")[0]) in PACKAGES:
            raise _WrongShape(
                f"cannot be found, since askrelay has a package called {package} too. Rename yours"
            )
        # Last, so that a file beside the settings can never take the place of a library.
        if (folder := str(self._folder.resolve())) not in sys.path:
            sys.path.append(folder)
        return _callable(resolve_name(self._name))

    def _guarding(self, method: Callable[..., Awaitable[Any]]) -> Callable[..., Awaitable[Any]]:
        async def guarded(*arguments: Any) -> Any:
            with self._guarded(BackendError):
                return await method(*arguments)

        return guarded

    @contextmanager
    def _guarded(self, kind: type[BackendError]) -> Iterator[None]:
        """Askers learn which backend failed. Its own words may hold secrets, so they are logged."""
        try:
            yield
        except (BackendError, Refusal) as error:
            raise error if isinstance(error, BackendError) else kind(str(error)) from None
        except (Exception, SystemExit) as error:
            told = say("The backend {backend} failed. The bot's log says why.", backend=self._name)
            cause = str(error) if isinstance(error, _WrongShape) else _raised(error)
            advice = f"{self._options.where}: the backend {self._name} {cause}."
            raise kind(told, cause).advising(advice) from None


def _callable(found: Any) -> Callable[[Options], Any]:
    if not callable(found):
        raise _WrongShape(f"is {_a(found)}, and not a function that takes the options")
    function: Callable[[Options], Any] = found
    return function


def _checked_profile(profile: object) -> Profile:
    if not isinstance(profile, Profile):
        raise _WrongShape(f"returned {_a(profile)} from describe(), and not a Profile")
    if not isinstance(profile.form, Form):
        raise _WrongShape(f"has {_a(profile.form)} as its form, and not a Form")
    for items, record in ((profile.form.fields, Field), (profile.slots, Slot)):
        if not isinstance(items, tuple | list) or not all(isinstance(i, record) for i in items):
            name = record.__name__
            raise _WrongShape(f"has to list each {name} in a tuple, such as ({name}(…),)")
    for used, known in (
        ({field.kind for field in profile.form.fields}, get_args(Kind)),
        ({kind for slot in profile.slots for kind in slot.kinds}, get_args(FileKind)),
    ):
        if unknown := used.difference(known):
            raise _WrongShape(f"uses the kind {unknown.pop()!r}. There are {listing(known)}")
    return profile


def _checked(event: object) -> Event:
    if isinstance(event, str):
        return Delta(event)
    if not isinstance(event, Event):
        raise _WrongShape(f"yielded {_a(event)}, which is neither text nor an event")
    if isinstance(event, Delta | Replace) and not isinstance(event.text, str):
        raise _WrongShape(f"yielded {_a(event.text)} in place of text")
    return event


def _raised(error: BaseException) -> str:
    """With the line of the plugin's own code that was running: the first that is not ours."""
    library = Path(inspect.__file__).parent
    callers = "", "importlib", "importlib/metadata", "asyncio", "concurrent/futures"
    skipped = Path(__file__).parent, *(library / package for package in callers)
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [
        f
        for f in frames
        if not f.filename.startswith("<") and Path(f.filename).parent not in skipped
    ]
    own = [frame for frame in theirs if frame.filename == theirs[0].filename]
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"raised {type(error).__name__}: {str(error).rstrip('.')}{place}"


def _a(value: object) -> str:
    return "None" if value is None else f"an object of type {type(value).__name__}"
