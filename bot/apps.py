"""The configured apps, with what each has last said about itself."""

import asyncio
import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from bot.errors import UNEXPECTED, BackendError, InvalidInputs, Refusal, Unreachable
from bot.language.languages import Languages
from bot.language.phrases import say, sentences
from bot.language.text import fold, listing, shorten
from bot.pacing.budget import now
from bot.pacing.capacity import Capacity
from bot.ports.backend import Backend
from bot.records.backend import Profile
from bot.records.form import Field, Form, Value
from bot.records.question import Person, Place, Question
from bot.records.review import Desk
from bot.rules.access import helps
from bot.rules.policy import Access, AppPolicy, Policy, Watch
from bot.rules.pseudonyms import REAL_NAMES, Pseudonyms
from bot.tasks import backoff

log = logging.getLogger(__name__)

REFRESH_SECONDS = 60.0
DESCRIBE_SECONDS = 10.0
FIRST_TRIES = 5
_PLACEHOLDER = re.compile(r"\{(user_name|user_locale|thread)\}")


@dataclass(eq=False)
class App:
    name: str
    backend: Backend
    policy: AppPolicy = field(default_factory=AppPolicy)
    # None until the app has answered once. After that the last good one stands.
    known: Profile | None = None
    trouble: BackendError | None = None
    # Set if its server leaves requests waiting when it is full.
    capacity: Capacity | None = None

    @property
    def profile(self) -> Profile:
        if self.known is None:
            why = self.trouble or say("Try again in a moment.")
            raise Refusal(sentences(say("{app} is not ready.", app=self.name), why))
        return self.known

    @property
    def description(self) -> str:
        theirs = self.known and (self.known.description or self.known.title)
        return self.policy.description or theirs or say("Ask {app}", app=self.name)

    @property
    def wants_identity(self) -> bool:
        """Whether a preset uses the asker's name or locale, which may cost a call to learn."""
        return self._presets_use("{user_name}") or self._presets_use("{user_locale}")

    @property
    def wants_thread(self) -> bool:
        return self._presets_use("{thread}")

    @property
    def thread_room(self) -> int | None:
        """How long a thread the inputs that are preset to hold one can take."""
        holders = (f for f in self.profile.form.fields if f.hidden and "{thread}" in str(f.default))
        rooms = (f.max_length - len(str(f.default)) for f in holders if f.max_length)
        return min(rooms, default=None)

    @property
    def converses(self) -> bool:
        """Whether its answers are turns, which are stored and which later questions build on."""
        if self.policy.context is not None:
            return self.policy.context
        return self.wants_thread or bool(self.known and self.known.remembers)

    def inputs(
        self, values: Mapping[str, Value], asker: Person, thread: str = ""
    ) -> dict[str, Value]:
        """Every input's value: the person's, the operator's presets, and the form's defaults."""
        facts = {"user_name": asker.name or asker.id, "user_locale": asker.locale, "thread": thread}
        fields = []
        for entry in self.profile.form.fields:
            if entry.hidden and isinstance(entry.default, str):
                # A long display name is no reason to refuse someone.
                filled = _PLACEHOLDER.sub(lambda name: facts[name[1]], entry.default)
                if filled != entry.default:
                    entry = replace(entry, default=filled[: entry.max_length] or None)
            fields.append(entry)
        return Form(tuple(fields)).fill(values)

    async def introduce(self) -> None:
        """The first `refresh`, tried a few times: until it works, the app refuses everyone.

        A server that is slow to fail is not asked again, since the whole start waits for this.
        """
        give_up = now() + DESCRIBE_SECONDS / 2
        await self.refresh()
        for failures in range(1, FIRST_TRIES):
            if not isinstance(self.trouble, Unreachable) or now() >= give_up:
                return
            await asyncio.sleep(backoff(failures, 0.3, first=0.1))
            await self.refresh()

    async def refresh(self) -> bool:
        """Ask the app to describe itself. True if the description has changed."""
        before = self.known
        try:
            if self.capacity:
                profile = await self.capacity.short_call(self.backend.describe, DESCRIBE_SECONDS)
            else:
                profile = await asyncio.wait_for(self.backend.describe(), DESCRIBE_SECONDS)
            self.known, self.trouble = self._with_presets(profile), None
        except TimeoutError:
            silent = say("Its server did not answer in time.")
            self.trouble = Unreachable(sentences(silent, say("Try again in a minute."))).advising(
                f"{silent} Check that it runs, and that no firewall or proxy is in the way."
            )
        except BackendError as error:
            self.trouble = error
        except Exception:
            log.exception("Unexpected error while describing %s", self.name)
            self.trouble = BackendError(UNEXPECTED)
        return self.known != before

    def said_in(self, question: Question) -> str:
        """Its free text, which may have been given as the main input."""
        main = self.known and self.known.form.main({})
        return question.text or (str(question.values.get(main.name, "")) if main else "")

    def preset_problems(self) -> Iterator[str]:
        return _problems(self.profile.form.fields, self.policy.presets)

    def input_problems(self, given: Mapping[str, Value]) -> Iterator[str]:
        return _problems(self.profile.form.asked, given)

    def _presets_use(self, placeholder: str) -> bool:
        return any(placeholder in str(value) for value in self.policy.presets.values())

    def _with_presets(self, profile: Profile) -> Profile:
        presets = self.policy.presets
        fields = tuple(
            replace(entry, hidden=True, default=presets[entry.name])
            if entry.name in presets
            else entry
            for entry in profile.form.fields
        )
        return replace(profile, form=replace(profile.form, fields=fields))


def _problems(fields: Sequence[Field], given: Mapping[str, Value]) -> Iterator[str]:
    """What is wrong with values that the operator has set."""
    by_name = {entry.name: entry for entry in fields}
    for name, value in given.items():
        if not (entry := by_name.get(name)):
            yield f"{name} is not an input. The app has {listing(by_name or ['none'])}."
        elif not (entry.hidden and _PLACEHOLDER.search(str(value))):
            try:
                Form((entry,)).fill({name: value})
            except InvalidInputs as problem:
                yield str(problem)


class Catalog:
    """The apps, and the only copy of the policy. A reload changes both here."""

    def __init__(
        self,
        apps: Sequence[App],
        policy: Policy,
        languages: Languages | None = None,
        pseudonyms: Pseudonyms = REAL_NAMES,
    ) -> None:
        self.pseudonyms = pseudonyms
        self.on_change: list[Callable[[], None]] = []
        self.change(apps, policy, languages)

    def change(
        self, apps: Sequence[App], policy: Policy, languages: Languages | None = None
    ) -> None:
        self._apps = {fold(app.name): app for app in apps}
        self.policy, self.languages = policy, languages or Languages(policy.language)
        for listener in self.on_change:
            listener()

    def __iter__(self) -> Iterator[App]:
        return iter(self._apps.values())

    def find(self, name: str) -> App | None:
        return self._apps.get(fold(name))

    def choose(self, name: str, place: Place) -> App:
        """The app of this name or, given none, the default for this place."""
        channels = self.policy.channels
        name = name or channels.get(place.channel) or channels.get(place.parent) or ""
        if not name and (watch := self.watch_at(place)):
            name = watch.app
        if app := self.find(name or self.policy.default_app or next(iter(self)).name):
            return app
        raise Refusal(
            say(
                "There is no app called “{name}”. Ask for help to list them.",
                name=shorten(name, 40),
            )
        )

    def watch_at(self, place: Place) -> Watch | None:
        return self.policy.watch.get(place.channel) or self.policy.watch.get(place.parent)

    def desk_for(self, question: Question, app: App) -> Desk | None:
        """None where there are no helpers and nothing is watched, which leaves answers plain."""
        desk = Desk(
            corrects=self.policy.has_helpers(app.policy) and not question.place.is_dm,
            edits=question.origin.quotes_a_message and helps(self.rules(app), question.asker),
        )
        # An app that is told to use a marker uses it wherever it is asked.
        here = self.watch_at(question.place)
        watches = (w for w in (here, *self.policy.watch.values()) if w and self.find(w.app) is app)
        if watch := next(watches, None):
            settings = watch.model_dump(exclude={"app", "settle_seconds"})
            desk = replace(desk, **(settings if question.watched else {"silence": watch.silence}))
        return desk if desk.corrects or watch else None

    @property
    def has_helpers(self) -> bool:
        return self.policy.has_helpers(*(app.policy for app in self))

    def rules(self, app: App) -> tuple[Access, ...]:
        return self.policy.access, app.policy.access

    @property
    def unfenced(self) -> bool:
        """Whether some app would serve any workspace or server that adds the bot."""
        return any(
            not any(
                {*rule.allow_workspaces, *rule.allow_channels, *rule.allow_users, *rule.allow_roles}
                - {"*"}
                for rule in self.rules(app)
            )
            for app in self
        )

    async def watch(self) -> None:
        # Each at its own moment of the minute: many at once can jam a server.
        gap = REFRESH_SECONDS / len(self._apps)
        async with asyncio.TaskGroup() as group:
            for number, app in enumerate(self):
                group.create_task(self._keep_fresh(app, number * gap))

    async def _keep_fresh(self, app: App, offset: float) -> None:
        failures = 0
        await asyncio.sleep(0 if app.trouble else offset)
        while True:
            failures = failures + 1 if app.trouble else 0
            pause = backoff(failures, REFRESH_SECONDS / 2, first=1)
            await asyncio.sleep(pause if app.trouble else REFRESH_SECONDS)
            was_down = app.trouble
            if await app.refresh():
                for listener in self.on_change:
                    listener()
            if app.trouble and str(app.trouble) != str(was_down):
                log.warning("%s is down: %s", app.name, app.trouble.explained)
            elif was_down and not app.trouble:
                log.info("%s is up", app.name)
