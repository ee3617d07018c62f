"""Efficacy by strain, as the commands add it to the analysis of all cases together."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from vecross.base import words
from vecross.base.errors import FitError, counted
from vecross.base.options import CurveOptions, FitOptions
from vecross.methods.parts import TrialParts
from vecross.methods.strains.by_strain import StrainFits, fit_strains
from vecross.methods.strains.untyped import Typing
from vecross.model.method import Method
from vecross.model.result import round_times
from vecross.report import sentences
from vecross.report.analysing import Findings
from vecross.show.blocks import Block, Figure, Lead, Table
from vecross.show.summary import efficacy_table
from vecross.trial.incidence import incidence_by_strain


class Strains(Method):
    name = "strain"
    title = "Efficacy by strain"

    def examine(self, findings: Findings) -> None:
        settings, trial = findings.settings, findings.trial
        names = [*CurveOptions.declared(), *FitOptions.declared(), "subdistribution", "untyped"]
        options = {name: settings[name] for name in names if settings.get(name) is not None}
        try:
            findings.strains = fit_strains(trial, settings["strain"], settings["model"], **options)
        except FitError as error:  # the analysis of all cases together still stands
            findings.warnings += (f"there is no analysis by strain: {error}",)
            return
        self.strains: StrainFits = findings.strains
        self.only_waning = bool(self.strains.relative) or findings.fit.relative  # is compared
        codes, labels = TrialParts(trial).strains(settings["strain"], settings["untyped"])
        self.typing = None if self.strains.typed is None else Typing(trial, codes >= 0)
        weights = self.typing.weights if self.typing else None
        self.incidence = incidence_by_strain(
            trial.follow, trial.counted, None, codes, labels, weights
        )
        ends = round_times(self.incidence["time"].max(), ())[1:]
        findings.tables["strain_incidence"] = incidence_by_strain(
            trial.follow, trial.counted, ends, codes, labels, weights
        )
        if self.typing:
            self.assumption = Lead(
                "Whether a case is typed does not depend on its strain,",
                f"given {self.typing.given}.",
            )

    def values(self, findings: Findings) -> dict[str, Any]:
        if not findings.strains:
            return {"strains": {}, "strains_test": None}
        strains: dict[str, Any] = {}
        for name, cases in self.strains.cases.items():
            fit = self.strains.fits.get(name)
            strains[name] = {"cases": cases, "fit": fit and fit.to_dict(findings.strain_times(fit))}
            if fit := self.strains.relative.get(name):
                strains[name]["relative_fit"] = fit.to_dict(findings.strain_times(fit))
        test, typed = self.strains.test, self.strains.typed
        return {
            "strains": strains,
            "strains_test": test and test._asdict(),
            "typed": None if typed is None else typed.to_dict("index"),
        }

    def headline(self, findings: Findings) -> Iterator[str | Lead]:
        if not findings.strains:
            return
        for name, cases in self.strains.cases.items():
            opening = f"Against strain '{name}' ({counted(cases, 'case')})"
            fit = self.strains.fits.get(name)
            if fit is None or fit.relative:
                yield f"{opening}, the level of efficacy is not estimated."
            else:
                ends = sentences.at_the_ends(fit, findings.strain_times(fit))
                yield Lead(f"{opening}, estimated efficacy is {ends}.", sentences.waning(fit))
        if test := self.strains.test:
            verdict = words.evidence(test, findings.fit.level)
            what = "waning" if self.only_waning else "efficacy"
            yield Lead(f"{verdict} that {what} differs between strains ({words.p_value(test.p)}).")
            if words.rejects(test, findings.fit.level):
                yield (
                    "The curve for all strains together mixes them. If the mix changed during the "
                    "trial, that curve can show waning that no strain has."
                )

    def explain(self, findings: Findings) -> Iterator[str]:
        if not findings.strains:
            return
        column, subdistribution = findings.settings["strain"], findings.settings["subdistribution"]
        hazard = "Fine and Gray's subdistribution" if subdistribution else "its cause-specific"
        yield f"Each strain in {column} also had its own fit, of {hazard} hazard."
        if self.typing:
            yield (
                "In those fits, each typed case was weighted by the inverse of its chance of "
                f"being typed, given {self.typing.given}, and the variance was robust."
            )
        for name, fit in self.strains.fits.items():
            if (fit.model, fit.limits) != (findings.fit.model, findings.fit.limits):
                kind = "profile likelihood" if fit.limits == "profile" else "Wald"
                yield (
                    f"Strain '{name}' had a {words.MODEL_NAMES[fit.model]} curve with {kind} "
                    "limits."
                )

    def section(self, findings: Findings) -> Iterator[Block]:
        if not findings.strains:
            return
        other, caption = "ends follow-up without counting", "Efficacy by strain"
        if findings.settings["subdistribution"]:
            other = "stays at risk, so efficacy here is on Fine and Gray's subdistribution hazard"
            caption += ", on the subdistribution hazard"
        yield (
            f"Each strain has its own fit, in which a case of another strain {other}. The level "
            "of efficacy against a strain rests on its cases while some people were still "
            "unvaccinated."
        )
        yield Table(strain_table(findings), caption)
        for name, fit in self.strains.relative.items():
            table = efficacy_table(fit, fit.curve(findings.strain_times(fit)))
            yield Table(
                table, f"Waning against strain '{name}', whose level of efficacy is unknown"
            )
        if test := self.strains.test:
            what = "wane alike" if self.only_waning else "are the same"
            yield f"Test that the strains' curves {what} ({test.method}): {words.tested(test)}."
        else:
            yield "There is no test between strains, which needs two finite fits of one shape."
        if self.strains.typed is not None:
            typed = self.strains.typed.reset_index(names="cases in the")
            typed["share"] = typed["share"].map("{:.1%}".format, "ignore").fillna("")
            yield Table(typed, "Cases with a known strain. Each is weighted to stand for others")
        wide = findings.tables["strain_incidence"].pivot(
            index=["strain", "time"], columns="arm", values="incidence"
        )
        wide = wide[["vaccine", "placebo"]].map("{:.2%}".format).add_suffix(" arm").reset_index()
        wide["time"] = wide["time"].map("{:g}".format)
        wide = wide.rename(columns={"time": f"{findings.fit.unit or 'time'} since entry"})
        yield Table(
            wide.rename_axis(columns=None), "Cumulative incidence by strain (Aalen-Johansen)"
        )

    def figures(self, findings: Findings) -> Iterator[Figure]:
        if not findings.strains:
            return
        if self.strains.fits:
            yield self._curves(findings)
        yield self._incidence(findings)

    def _curves(self, findings: Findings) -> Figure:
        from vecross.report.figures import one_panel_each

        whole = findings.fit
        shown = sorted(self.strains.fits, key=self.strains.cases.__getitem__, reverse=True)[:6]
        figure, axes = one_panel_each({name: self.strains.fits[name] for name in shown})
        figure.supxlabel(axes[0].get_xlabel(), size="medium")
        for ax in axes:
            ax.set(xlim=(0, whole.longest), xlabel="")
        if not whole.relative:
            floor = max(-2, min(ax.get_ylim()[0] for ax in axes))
            for ax in axes:
                ax.set_ylim(floor, 1.02)
            for ax in axes[1::2]:  # The panels share a scale, so only the left ones are labelled.
                ax.set_ylabel("")
        return Figure(
            figure,
            f"Efficacy by strain ({'; '.join(shown)}), with {words.confidence(whole.level)} "
            "intervals. Each curve is drawn only over the times that its cases cover.",
            f"{counted(len(shown), 'panel')}, each with the efficacy curve against one strain.",
        )

    def _incidence(self, findings: Findings) -> Figure:
        from vecross import style
        from vecross.report.figures import draw_incidence, label_incidence, new_figure

        figure, ax = new_figure(3.4)
        names = self.incidence.groupby("strain")["cases"].max().nlargest(4).index
        for name, colour in zip(names, style.GROUPS, strict=False):
            draw_incidence(ax, self.incidence[self.incidence["strain"] == name], name, colour)
        label_incidence(ax, findings.trial.unit)
        return Figure(
            figure,
            "Cumulative incidence by strain and arm: the chance of having become a case of that "
            "strain by each time. Only the commonest strains are drawn.",
            f"Rising stepped lines for {counted(len(names), 'strain')} in each of the two arms.",
        )


def strain_table(found: Findings) -> pd.DataFrame:
    """Each strain's cases and test of waning, then its efficacy at each time."""
    assert found.strains is not None
    rows = []
    for name, cases in found.strains.cases.items():
        fit = found.strains.fits.get(name)
        tested = fit or found.strains.relative.get(name)
        if fit:
            lines = efficacy_table(fit, fit.curve(found.strain_times(fit))).to_numpy().tolist()
            lines = lines or [("", "beyond the data", "")]
        else:
            lines = [("", "unknown" if tested else "no fit", "")]
        rows.append((name, f"{cases:,}", sentences.waning_p(tested), *lines[0]))
        rows += [("", "", "", *line) for line in lines[1:]]
    headings = efficacy_table(found.fit, found.curve).columns
    return pd.DataFrame(rows, columns=["strain", "cases", "waning", *headings])


METHOD = Strains
