"""Fits a scenario's numbers to measurements, and says how well the data fix them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import nullcontext
from fnmatch import fnmatchcase
from itertools import accumulate

import numpy as np

from cosim.base.errors import InputError, listed, suggest, within
from cosim.files.documents import flattened
from cosim.kernel.structure import Array, Parts, as_table
from cosim.model import settings
from cosim.model.settings import Setting
from cosim.studies.calibration.confidence import assess
from cosim.studies.calibration.experiments import Comparison, Experiments, TableKeys, deviation_of
from cosim.studies.calibration.least_squares import Fit
from cosim.studies.calibration.report import report_parameters, report_residuals
from cosim.studies.cases import Case, Evaluate, Experiment, Outcome
from cosim.studies.formatting import as_typed
from cosim.studies.study import Findings, Study

_MAX_SAMPLES = 10_000


class Calibration(Study, TableKeys):
    """Weighted least squares within the ranges."""

    experiment = Parts(Experiments, "Several tables, each under a name and with its own `set`")
    deviations = Setting(
        lambda given: flattened(as_table(given)), "Each output's standard deviation", default={}
    )
    difference_step = Setting(
        settings.quantity("1", at_least=1e-8, at_most=0.2),
        "As a share of each parameter; by default it follows the run's tolerance",
        default=None,
    )
    samples = Setting(settings.count, "Spread over the ranges; the best is the start", default=None)
    max_steps = Setting(settings.count, "Of the search", default=100)

    series: list[Comparison]
    weights: list[float]

    def plan(self) -> list[Experiment]:
        if (self.samples or 0) > _MAX_SAMPLES:
            raise InputError(f"must be at most {_MAX_SAMPLES:,}.", place="samples")
        for variable in self.variables:
            if variable.is_integer or variable.count:
                cause = "a fit takes a `range`, with no `values`, `integer` or `count`."
                raise InputError(cause, place=f'vary."{variable.key}"')
        runs: list[Experiment] = []
        self.series = []
        for table in self._tables():
            with within(f"experiment.{table.name}") if self.experiment else nullcontext():
                added, series = table.plan(self.base, sum(run.size for run in runs))
                for key in (v.key for v in self.variables if v.key in added[0].changes):
                    raise InputError(f"{key} is to be fitted, so an experiment cannot set it.")
            runs += added
            self.series += series
        if all(one.is_held_out.all() for one in self.series):
            raise InputError("leaves no measurement to fit.", place="hold_out")
        with within("deviations"):
            self.weights = self._weights()
        return runs

    def _tables(self) -> list[Experiments]:
        """The study's own keys stand for those that an experiment leaves out."""
        tables = self.experiment or [Experiments().named("measurements")]
        for table in tables:
            for key in {*TableKeys.fields(), "steady"} - table.given:
                setattr(table, key, getattr(self, key))
        if self.measurements and all("measurements" in table.given for table in tables):
            cause = "is not used, since each experiment has its own."
            raise InputError(cause, place="measurements")
        return tables

    def _weights(self) -> list[float]:
        outputs = [one.output for one in self.series]
        for pattern in self.deviations:
            if not any(name == pattern or fnmatchcase(name, pattern) for name in outputs):
                raise InputError(f"{pattern!r:.80} is not measured. {suggest(pattern, outputs)}")
        if not self.deviations and len({one.unit.dimension for one in self.series}) == 1:
            return [1.0] * len(self.series)
        weights = []
        for one in self.series:
            if (deviation := deviation_of(one, self.deviations)) is None:
                raise InputError(
                    f"to weigh the outputs against each other, give each its standard deviation, "
                    f'as in "{one.output}" = "0.1 {one.unit.si.text}".'
                )
            weights.append(1 / deviation)
        return weights

    def _residuals(self, outcome: Outcome) -> Array:
        return np.concatenate(
            [
                weight * (one.simulated(outcome.values) - one.measured)[~one.is_held_out]
                for one, weight in zip(self.series, self.weights, strict=True)
            ]
        )

    def score(self, outcome: Outcome) -> float | None:
        return None if outcome.failure else float(np.sqrt(np.mean(self._residuals(outcome) ** 2)))

    def describe_score(self, score: float) -> str:
        unit = "standard deviations" if self.deviations else self.series[0].unit.si.text
        return f"{score:.4g} {unit} RMS".replace(" 1 RMS", " RMS")

    def _step(self) -> float:
        """Error control makes a run's results jump by about its tolerance."""
        tolerances = [
            run.changes.get("run.tolerance", self.system.run.effective_tolerance)
            for run in self.experiments
            if not run.steady
        ]
        noise = max((settings.quantity("1")(one) for one in tolerances if one), default=0.0)
        return self.difference_step or min(max(math.sqrt(noise), 1e-3), 0.05)

    def search(self, evaluate: Evaluate) -> Findings:
        failures: dict[Case, str] = {}
        latest: dict[Case, Outcome] = {}

        def outcomes(cases: Sequence[Case]) -> list[Outcome]:
            new = [case for case in dict.fromkeys(cases) if case not in latest]
            known = latest | dict(zip(new, evaluate(new) if new else [], strict=True))
            failures.update({case: known[case].failure for case in new if known[case].failure})
            latest.clear()
            latest.update({case: known[case] for case in cases})
            return [known[case] for case in cases]

        fit = Fit(self.variables, lambda c: list(map(self._residuals, outcomes(c))), self._step())
        if (start := fit.first_case(self.seed, self.samples)) is None:
            cause = next(iter(failures.values()), "An output is not finite.")
            return Findings(failure=f"No case ran, at the start or across the ranges. {cause}")
        best, has_converged = fit.solve(start, self.max_steps)
        (outcome,) = outcomes([best])
        findings = Findings(best, self.score(outcome), fitted=self.set | self.changes_of(best))
        findings.details = {"converged": has_converged, "difference_step": fit.step}
        self._assess(findings, fit, best, self._residuals(outcome))
        report_residuals(findings, self.series, outcome.values)
        if not has_converged:
            findings.warnings.append(
                f"The fit has not converged in {self.max_steps} steps. Raise max_steps."
            )
        if failures:
            findings.warnings.append(
                f"{len(failures)} case(s) failed, which may have held the fit back. "
                f"The last: {list(failures.values())[-1]}"
            )
        if outcome.breaches:
            findings.warnings.append(f"The fitted case has breaches: {listed(outcome.breaches, 3)}")
        return findings

    def _assess(self, findings: Findings, fit: Fit, best: Case, residuals: Array) -> None:
        jacobian, finer = fit.jacobian(best, fit.step), fit.jacobian(best, fit.step / 2)
        edges = [0, *accumulate(int(np.sum(~one.is_held_out)) for one in self.series)]
        histories = [
            slice(*edges[i : i + 2]) for i, one in enumerate(self.series) if not one.steady
        ]
        least_scatter = 1.0 if self.deviations else None
        confidence = assess(jacobian, jacobian - finer, residuals, histories, least_scatter)
        rival = fit.fits_as_well(best, jacobian, confidence.moves)
        report_parameters(findings, self.variables, best, confidence, is_refuted=bool(rival))
        findings.details |= {
            "points": len(residuals),
            "independent_points": confidence.independent_points,
        }
        if confidence.is_rough.any():
            findings.warnings.append(
                "The results jump as the parameters change, as when a thermostat switches once "
                "more, so the search may have stopped short. Feed the switch's logged state to "
                "its input, or look for a better start with `samples`, such as 200."
            )
        if rival:
            keys = (
                f"{v.key} = {as_typed(v, x)}" for v, x in zip(self.variables, rival, strict=True)
            )
            findings.warnings.append(
                f"There are no intervals, because a case far outside them fits about as well: "
                f"{listed(keys)}. The search may have stopped at a jump, such as a thermostat's. "
                "Look for a better start with `samples`, such as 200."
            )
        if confidence.independent_points < 0.5 * len(residuals):
            findings.warnings.append(
                f"The residuals are correlated in time: {len(residuals)} points count as "
                f"{confidence.independent_points:.0f}. The intervals are widened for that, but "
                "may still miss the truth: the model lacks something, or the search stopped in "
                "the wrong valley, as a thermostat can make it. Try `samples`, such as 200."
            )
        if self.deviations and confidence.scatter > 2:
            findings.warnings.append(
                f"The residuals are {confidence.scatter:.3g} times the stated deviations."
            )
