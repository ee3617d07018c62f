"""The record of how a file was read: its decisions, its warnings and its open questions."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from vecross.base.questions import Answer, Question


class Decision(NamedTuple):
    """What something was taken to be. Like a warning, it identifies nobody."""

    about: str
    taken: str
    guessed: bool


def guesses(reading: Sequence[Decision], opening: str = "Guess: ") -> list[str]:
    """Each guess as a sentence. The rest of the reading is for `vecross check`."""
    return [
        opening + (taken if taken.endswith(".") else f"{about.capitalize()}: {taken}.")
        for about, taken, guessed in reading
        if guessed
    ]


@dataclass
class Log:
    """Entries in the order in which they arose. `vecross.read.at_look` limits what they say."""

    assumed: Collection[str] = ()  # the user's answers
    decisions: list[Decision] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    sheets: dict[str, bool] = field(default_factory=dict)  # True for the one that is read

    def note(self, about: str, taken: str, guessed: bool = False) -> None:
        """A guess is printed with every result, so it is only what a statistician should see."""
        self.decisions.append(Decision(about, taken, guessed))

    def ask(self, code: str, cause: str, *answers: Answer) -> None:
        """A question under whose provisional answer the reading goes on."""
        self.questions.append(Question(code, cause, answers))

    def confirm(self, code: str, cause: str, *others: Answer) -> None:
        """Ask about what looks like a slip, unless the user has said that it is real."""
        if (word := f"real-{code}") not in self.assumed:
            self.ask(code, cause, *others, Answer("it is right as it stands", {"assume": word}))

    def settle(self, code: str, cause: str, meanings: Mapping[str, str]) -> str:
        """Whichever of these words the user has assumed. With none, it asks and gives ""."""
        answer = next((word for word in meanings if word in self.assumed), "")
        if not answer:
            self.ask(code, cause, *(Answer(meanings[word], {"assume": word}) for word in meanings))
        return answer
