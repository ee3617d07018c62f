"""The paper: its trials, its scenarios and its printed numbers."""

from vecross.paper.examples import ExampleTrials, table3, volunteers
from vecross.paper.paper_table import PaperTable
from vecross.paper.printed import compare
from vecross.paper.reproduction import Reproduction, reproduce, stored
from vecross.paper.scenarios import EXAMPLES, SCENARIOS
from vecross.paper.setting import describe, plan_keys

__all__ = [
    "EXAMPLES",
    "SCENARIOS",
    "ExampleTrials",
    "PaperTable",
    "Reproduction",
    "compare",
    "describe",
    "plan_keys",
    "reproduce",
    "stored",
    "table3",
    "volunteers",
]
