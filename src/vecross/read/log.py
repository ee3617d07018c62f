"""The record of how a file was read: each decision, whether it was a guess, and the doubts."""

from dataclasses import dataclass, field

from vecross.base.arrays import Ints
from vecross.base.errors import counted
from vecross.trial.trial import Decision

# These topics tell of the file's form or of the options, and nothing of any row.
OF_THE_FORM = {"encoding", "separator", "first column", "sheet", "dataset", "data frame"}
OF_THE_FORM |= {"columns", "times", "dates", "date order", "counting"}


@dataclass
class Log:
    """Decisions and warnings, in the order in which they arose.

    An entry could reveal what happened after an interim look. So a look keeps only the topics in
    OF_THE_FORM, and entries that give `at_look`, the text to show then. `vecross.read.at_look`
    works out the others again from the earlier data, where it can.
    """

    decisions: list[Decision] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    at_look: dict[str, str] = field(default_factory=dict)
    row_counts: dict[str, tuple[str, Ints, str]] = field(default_factory=dict)
    sheets: dict[str, bool] = field(default_factory=dict)  # True for one chosen unasked

    def note(self, about: str, taken: str, guessed: bool = False, at_look: str = "") -> None:
        self.decisions.append(Decision(about, taken, guessed))
        if at_look or about in OF_THE_FORM:
            self.at_look[taken] = at_look or taken

    def warn(self, message: str, at_look: str = "") -> None:
        self.warnings.append(message)
        if at_look:
            self.at_look[message] = at_look

    def doubt(self, about: str, sentence: str, at_look: str = "") -> None:
        """A guess that is also a warning."""
        self.note(about, sentence, guessed=True, at_look=at_look)
        self.warn(sentence)

    def warn_of_rows(self, before: str, rows: Ints, after: str) -> None:
        """A warning with the number of these rows of the file in it, which a look counts again."""
        if len(rows):
            self.warn(f"{before} {counted(len(rows), 'row')}{after}")
            self.row_counts[self.warnings[-1]] = before, rows, after
