"""Methods that were renamed or removed, on the project's classes and on a program's own."""

from functools import wraps
from types import ModuleType
from typing import Any

from askrelay.released.names import ADRIFT, APART, BENEATH, CONFIDE


def rename(cls: Any, old: str, new: str) -> None:
    """Give a method both names. A subclass that overrides either one overrides both."""
    setattr(cls, old, getattr(cls, new))
    earlier = vars(cls).get("__init_subclass__")

    def keep_in_step(subclass: type, /, **options: Any) -> None:
        inherited = earlier.__get__(None, subclass) if earlier else None
        (inherited or super(cls, subclass).__init_subclass__)(**options)
        nearest = next(own for own in map(vars, subclass.__mro__) if old in own or new in own)
        for has, lacks in ((old, new), (new, old)):
            if lacks not in nearest:
                setattr(subclass, lacks, nearest[has])

    cls.__init_subclass__ = classmethod(keep_in_step)


def _add_new_name(port: object, old: str, new: str) -> None:
    """For a program's own surface, dialog or platform, which need not inherit from anything."""
    if hasattr(port, new) or not hasattr(port, old):
        return
    try:
        object.__setattr__(port, new, getattr(port, old))  # It may be frozen.
    except AttributeError:  # It has slots.
        setattr(type(port), new, property(lambda self: getattr(self, old)))


def chat_ports(module: ModuleType) -> None:
    """The core uses these three only after an `isinstance`, so that is where names are added."""
    renamed = {module.ChecksQuestion: ADRIFT, module.Reviews: APART, module.SendsPrivately: CONFIDE}
    usual: Any = type(module.Reviews)

    def is_instance(protocol: type, port: object) -> bool:
        if protocol in renamed:
            _add_new_name(port, *renamed[protocol])
        return bool(usual.__instancecheck__(protocol, port))

    lenient = type(usual.__name__, (usual,), {"__instancecheck__": is_instance})
    for protocol in renamed:
        protocol.__class__ = lenient


def press(module: ModuleType) -> None:
    init = module.Press.__init__

    @wraps(init)
    def with_any_dialog(self: Any, *fields: Any, **named: Any) -> None:
        init(self, *fields, **named)
        _add_new_name(self.dialog, *BENEATH)

    module.Press.__init__ = with_any_dialog


def budget(module: ModuleType) -> None:
    def spent_since(self: Any, moment: float) -> int:
        spent, back_by = self._spent(), moment + self.rate.seconds + module.BRISK / 2
        return int(spent - sum(returns <= back_by for returns in self._returns))

    def learn_length(self: Any, seconds: float) -> None:
        """Pacing has no use for the result."""
        self.usual_length += (seconds - self.usual_length) / 20

    module.Bucket.spent_since = spent_since
    module.Budget.learn_length, module.Budget.usual_length = learn_length, 20.0


def catalogues(module: ModuleType) -> None:
    read = module.read

    @wraps(read)
    def read_or_raise_both(*given: Any, **named: Any) -> Any:
        try:
            return read(*given, **named)
        except module.BadCatalogue as error:
            from bot.errors import ConfigError

            both = type("BadCatalogue", (module.BadCatalogue, ConfigError), {})
            raise both(*error.args) from None

    vars(module)["read"] = read_or_raise_both
