"""What the book's notebooks call, to show prose, figures and tables and to check them.

The first chapter runs in a browser, so importing this package loads neither SciPy nor the code
that reads, simulates or fits a trial.
"""

from vecross.base.resources import DATA
from vecross.book.claims import answer, check, claim, require
from vecross.book.display import figure, literal, report, table, text
from vecross.book.experiments import against_truth, bias_table, repeat
from vecross.book.results import Results

__all__ = [
    "DATA",
    "Results",
    "against_truth",
    "answer",
    "bias_table",
    "check",
    "claim",
    "figure",
    "literal",
    "repeat",
    "report",
    "require",
    "table",
    "text",
]
