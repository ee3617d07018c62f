"""Repeated episodes. The likelihood is unchanged, but a person's episodes are not independent."""

from collections.abc import Iterator

from vecross.model.analysis import Analysis
from vecross.model.method import Method
from vecross.model.rows import Rows
from vecross.report.analysing import Findings
from vecross.show.blocks import Lead
from vecross.trial.followup import last_rows


class Recurrent(Method):
    name = "recurrent"
    joins = "strain"
    sandwich = True
    assumption = Lead(
        "The curve describes the rate of all episodes.",
        "If an episode brings immunity, the placebo arm gains it sooner, which looks like waning.",
    )

    def arrange(self, analysis: Analysis, rows: Rows) -> Rows:
        follow = analysis.trial.follow
        if follow.event[last_rows(follow)].sum() == follow.event.sum():
            analysis.notes.append(
                "recurrent is set, but nobody is followed after a case; repeated episodes "
                "need the start-stop layout"
            )
        return rows

    def explain(self, findings: Findings) -> Iterator[str]:
        yield "Every episode was counted, so the model is one of the rate of episodes."

    def describe(self) -> Iterator[str]:
        yield "recurrent episodes"


METHOD = Recurrent
