"""The reader's vocabulary: the parts that hold times, and the usual words for two-way columns."""

import math
import re
from collections.abc import Mapping
from typing import Any

from vecross.base.errors import InputError
from vecross.base.questions import Answer
from vecross.read.cells import clean, number
from vecross.read.table import key, listing, quote

# The parts that hold times, in the order in which they are read.
STARTS = ("entry", "tstart")
PERIOD = ("start", "stop")  # of a table of counts
ENDS = (*STARTS, *PERIOD, "eventtime", "duration", "tstop", "left")
DOSES = ("vaccinated", "placebo_vaccinated")
TIMES = (*ENDS, *DOSES, "crossover", "Xstart", "Xend", "right", "booster")

Pair = tuple[str, str]
ARM, STATUS, FLAG = ("vaccine", "placebo"), ("case", "censored"), ("yes", "no")
TOPICS = {ARM: "arms", STATUS: "status"}  # in the log
TIME_CODES = ("never", "entry", "time")
YES_NO = dict.fromkeys(["1", "true", "t", "yes", "y"], True)
YES_NO |= dict.fromkeys(["0", "false", "f", "no", "n"], False)
WORDS = {
    "vaccine": "vaccine vaccinated vaccinee vax active treated treatment immediate",
    "placebo": "placebo pbo control saline unvaccinated deferred delayed",
    "case": "case event infected infection disease covid covid19 failed failure",
    "censored": "censored censor noevent noncase nocase uninfected nocovid",
    "yes": "vaccinated",
    "no": "unvaccinated notvaccinated",
}
# In a column with such a name, 1 or "yes" may well mean the second of the pair.
REVERSING = {STATUS: r"cens|cnsr|eventfree|noevent", ARM: r"placebo|control|pbo"}


def word(value: Any) -> str:
    """One spelling for 1, 1.0 and "1", one for "No event" and "no_event", and one for a date."""
    value = clean(value)
    for mark in ".,":
        as_number = number(value, mark)
        if as_number is not None:
            return f"{as_number + 0:.15g}"  # Adding zero turns -0 into 0.
    if not re.search(r"\d", str(value)):
        return key(value)
    from vecross.read.dates import days

    return f"day {math.floor(day)}" if math.isfinite(day := days(value)) else key(value)


def meaning_of(codes: dict[str, str]) -> Answer:
    """The answer that gives these codes their meanings."""
    meaning = " and ".join(f"{quote(code)} means {meaning}" for code, meaning in codes.items())
    return Answer(meaning, {"codes": codes})


def usual_words(pair: Pair) -> dict[str, bool]:
    """Whether each usual word means the first of the pair."""
    return YES_NO | {w: meaning == pair[0] for meaning in pair for w in WORDS[meaning].split()}


def check_codes(codes: Mapping[Any, str]) -> None:
    allowed = (*ARM, *STATUS, *TIME_CODES)
    for code, meaning in codes.items():
        if key(meaning) not in allowed:
            raise InputError(
                f"codes: {quote(code)} must mean one of {listing(allowed)}, not {quote(meaning)}."
            )
