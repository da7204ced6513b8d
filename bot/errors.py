"""Every error that askrelay raises on purpose. Each one's text is fit to show to a person."""

from collections.abc import Mapping
from typing import Self

from bot.language.phrases import say, sentences

# What a person is told of an error that is not one of these.
UNEXPECTED = say("Something went wrong in the bot. Its log says what.")


class RelayError(Exception):
    # The cause and the cure, where only the operator can use them. It may name hosts.
    advice = ""

    def advising(self, advice: str) -> Self:
        self.advice = advice
        return self

    @property
    def explained(self) -> str:
        """For the operator, who needs the cause more than the sentence that askers get."""
        return self.advice or str(self)


class ConfigError(RelayError):
    """The operator has to change a setting or a credential."""


class StoreError(RelayError):
    """The database did not take a read or a write. Nothing was half written."""


class Refusal(RelayError):
    """A person asked for something that cannot be done. They are told in private."""


class Overloaded(Refusal):
    """The bot has too much to do, so the same question may be taken later."""


class InvalidInputs(Refusal):
    """Values that the app's form does not accept, with a sentence for each input by name."""

    def __init__(self, problems: Mapping[str, str]) -> None:
        super().__init__(sentences(*problems.values()))
        self.problems = problems


class MissingInputs(InvalidInputs):
    """Nothing is wrong but for required inputs that are empty, so a form can finish the job."""


class TimedOut(RelayError):
    pass


class Rejected(RelayError):
    """The app turned the inputs down, so asking again with the same ones is of no use."""


class BackendError(RelayError):
    """A completion backend failed. `detail` is its own wording, which only the log may hold.

    `reason` is what it says against the inputs. That may quote them, so it is for the asker alone.
    """

    def __init__(self, message: str, detail: str = "", reason: str = "") -> None:
        super().__init__(message)
        self.detail, self.reason = detail, reason

    @property
    def explained(self) -> str:
        return self.advice or (f"{self} ({self.detail})" if self.detail else str(self))


class Misconfigured(BackendError):
    """Only the operator or the app's author can mend this."""


class BadKey(Misconfigured):
    pass


class WrongAppType(Misconfigured):
    pass


class AppBroken(Misconfigured):
    """The app could not start a run, through no fault of the inputs."""


class ModelUnavailable(Misconfigured):
    """The app's model is missing, or has no credentials."""


class OutOfQuota(BackendError):
    pass


class BadRequest(BackendError):
    pass


class NotFound(BackendError):
    pass


class GenerationFailed(BackendError):
    pass


class StepFailed(GenerationFailed):
    """A step of the app other than a model failed, such as a tool or a piece of code."""


class Unreachable(BackendError):
    """A passing fault: the same call may work later."""


class Busy(Unreachable):
    """The app is at its concurrency cap."""


class PlatformError(RelayError):
    """A chat platform did not do what was asked."""


class Unavailable(PlatformError):
    """A passing fault. The call may or may not have taken effect."""


class RateLimited(PlatformError):
    def __init__(self, seconds: float) -> None:
        super().__init__(say("Rate limited for {seconds} s.", seconds=seconds))
        self.seconds = seconds


class PageRefused(PlatformError):
    """The message is too large or too intricate for the platform."""


class ContentBlocked(PlatformError):
    """The platform's moderation refused the text."""


class MessageGone(PlatformError):
    pass


class QuestionDeleted(MessageGone):
    """The message that an answer replies to is gone, so the answer would stand alone."""


class Uneditable(PlatformError):
    """The message stands but can no longer change. A new one may still be posted."""


class Forbidden(PlatformError):
    pass
