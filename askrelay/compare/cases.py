"""The questions of a comparison, and how they are picked from those on offer."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import chain, zip_longest

from bot.language.text import fold
from bot.records.form import Value


@dataclass(frozen=True)
class Case:
    text: str
    inputs: Mapping[str, Value] = field(default_factory=dict)
    # An answer that is known to be right.
    reference: str = ""
    # For a stored question: corrected, disliked, liked or unrated.
    reception: str = ""
    # For a file's: its row.
    row: int = 0

    @property
    def wording(self) -> str:
        """The inputs and the text, as a reader or the judge is shown them."""
        inputs = (f"{name}: {value}" for name, value in sorted(self.inputs.items()))
        return "\n".join(filter(None, [*inputs, self.text]))

    @property
    def key(self) -> str:
        """The same for a repeat, whatever its letter case and spacing."""
        return " ".join(fold(self.wording).split())


@dataclass
class Pool:
    """The questions that can be asked, and a count of the others by the reason."""

    cases: list[Case] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def drop_repeats(self) -> None:
        """A repeat would count twice in the sign test. One with a reference is the one kept."""
        kept: dict[str, Case] = {}
        for case in self.cases:
            if case.key not in kept or (case.reference and not kept[case.key].reference):
                kept[case.key] = case
        self.left_out += Counter({"repeated": len(self.cases) - len(kept)})
        self.cases = list(kept.values())

    def drop_unfit(self, problem_with: Callable[[Case], str]) -> None:
        problems = [(case, problem_with(case)) for case in self.cases]
        self.cases = [case for case, problem in problems if not problem]
        if unfit := [(case, problem) for case, problem in problems if problem]:
            self.left_out["not taken by one of the apps"] += len(unfit)
            case, problem = unfit[0]
            which = f"Row {case.row}" if case.row else "The first question that does not fit"
            self.notes.append(f"{which} is left out. {problem}")

    def pick(self, count: int, seed: int, is_begun: Callable[[Case], bool]) -> None:
        """Take from each reception in turn.

        Those that an unfinished comparison has begun come first, since the store grows meanwhile.
        """
        if len(self.cases) <= count:
            return
        groups: dict[str, list[Case]] = defaultdict(list)
        for case in self.cases:
            groups[case.reception].append(case)
        for group in groups.values():
            group.sort(key=lambda case: (not is_begun(case), digest(seed, case.key)))
        mixed = list(filter(None, chain.from_iterable(zip_longest(*groups.values()))))
        self.left_out["beyond --count"] += len(mixed) - count
        self.cases = sorted(mixed, key=lambda case: not is_begun(case))[:count]


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]
