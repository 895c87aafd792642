"""What was chosen in reading a file, and what is said about it.

A guess has a reading that was taken, a rival that would change the answer, and evidence. The weight of the evidence
alone decides whether reading stops to ask, warns, or only notes the choice.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum

from infralife.errors import InputError


class Support(Enum):
    """For the reading that was taken, against its rival."""

    WEAK = "ask"
    FAIR = "warn"
    STRONG = "note"


@dataclass(frozen=True)
class Guess:
    cause: str
    """Guesses of one cause give one warning, however many files have it."""
    support: Support
    evidence: str
    """What was seen, beginning with its place."""
    taken: str
    """The reading that goes ahead, as a sentence."""
    rival: str
    """The other reading, and the option that chooses it, as a sentence."""
    confirm: str = ""
    """The option that chooses the first reading, for when it is not taken without asking."""


def question(evidence: str, *remedies: str) -> InputError:
    """Stop and ask. Each remedy is a sentence that names the option for one reading."""
    return InputError(" ".join([f"{evidence}.", *remedies]).rstrip().removesuffix("."))


@dataclass(eq=False)
class Account:
    notes: list[str] = field(default_factory=list)
    doubts: dict[str, str] = field(default_factory=dict)
    """The first warning of each cause."""

    def warn(self, cause: str, text: str) -> None:
        self.doubts.setdefault(cause, text)

    def weigh(self, guess: Guess) -> None:
        if guess.support is Support.WEAK:
            raise question(guess.evidence, guess.rival, guess.confirm)
        if guess.support is Support.FAIR:
            self.warn(guess.cause, f"{guess.evidence}. {guess.taken} {guess.rival}")
        else:
            self.notes.append(f"{guess.evidence}. {guess.taken}")


def warnings_of(accounts: Iterable[Account]) -> list[str]:
    """One for each cause."""
    by_cause: dict[str, list[str]] = {}
    for account in accounts:
        for cause, text in account.doubts.items():
            by_cause.setdefault(cause, []).append(text)
    return [
        f"{texts[0]} This holds for {len(texts)} of the files." if len(texts) > 1 else texts[0]
        for texts in by_cause.values()
    ]
