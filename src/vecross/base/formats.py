"""Numbers, tests and tables as they are written in a sentence or a terminal."""

import math

import pandas as pd

from vecross.base.results import WaningTest


def confidence(level: float) -> str:
    return f"{100 * level:.10g}%"


def percent(value: float) -> str:
    """An efficacy as a percentage. Lower limits have no floor, so absurd ones are cut short."""
    if math.isnan(value):
        return "unknown"
    return f"{value:.1%}" if value > -100 else "< -10,000%"


def significant(value: float, digits: int = 4) -> str:
    """A number that keeps its final zeros, so that -2.260 does not look rougher than -1.681."""
    return f"{value:#.{digits}g}".removesuffix(".")


def p_value(p: float) -> str:
    if math.isnan(p):
        return "no test"
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def duration(time: float, unit: str | None) -> str:
    unit = unit or "time units"
    return f"{time:.10g} {unit.removesuffix('s') if time == 1 else unit}"


def rounded(time: float) -> float:
    return round(time, 0) if time >= 100 else float(f"{time:.3g}")


def capital(text: str) -> str:
    """The text with a capital first. `str.capitalize` would put the rest in lower case."""
    return text[:1].upper() + text[1:]


def sentence(note: str) -> str:
    return f"{capital(note).removesuffix('.')}."


def rejects(test: WaningTest, level: float) -> bool:
    """A test is judged at one minus the intervals' level, so that the two agree."""
    return test.p < 1 - level


def evidence(test: WaningTest, level: float) -> str:
    return "There is evidence" if rejects(test, level) else "There is no clear evidence"


def tested(test: WaningTest) -> str:
    return f"{test.statistic:.2f} on {test.df:.3g} df, {p_value(test.p)}"


def columns(table: pd.DataFrame) -> str:
    """A table of strings as right-aligned text, with room between the columns."""
    widths = [2 + max(map(len, [name, *table[name]])) for name in table.columns]
    return table.to_string(index=False, col_space=widths)
