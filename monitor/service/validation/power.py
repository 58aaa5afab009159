"""The chance that K_n and Jarque-Bera reject, when the innovations are not those of the null."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.config.method import Method
from monitor.errors import InputError
from monitor.records import Row, number
from monitor.service.analysis.window_sets import plan_of
from monitor.service.analysis.workers import Progress, default_workers, threads
from monitor.service.validation.study import Finding, StudyContext, share
from monitor.stats.arrays import Bools
from monitor.stats.distributions.alternatives import Law, Mixture
from monitor.stats.distributions.garch_process import Process
from monitor.stats.goodness_of_fit.critical_values import judge_kn
from monitor.stats.goodness_of_fit.local_power import limit_under
from monitor.stats.model import MIN_RESIDUALS, Model, Plan

_DAYS = {"y": 252, "m": 21}
_LONGEST = 25_200
_LONG = 5040  # twenty years
_MARGIN = 3.0  # percentage points between the limit and windows of that length


@dataclass(frozen=True)
class Question:
    method: Method
    against: Sequence[str]
    share: float
    runs: int
    seed: int
    asymptotic: bool


def power(question: Question, progress: Progress) -> list[Row]:
    """A row for each alternative. Chances are fractions, each with its standard error."""
    settings, plan = question.method.model, replace(plan_of(question.method), var_models=())
    n, null = _residuals(settings.window, plan.model), Law(settings.null, settings.dof or math.nan)
    if not 0 < question.share <= 1:
        raise InputError(
            "--share is the part of the days that follow the alternative; give over 0 and up to 1"
        )
    if null.name == "student_t" and not settings.dof and (question.asymptotic or question.share < 1):
        raise InputError("--asymptotic and --share start from one Student-t distribution; give --dof")
    mixtures, rows = {name: Mixture(null, _law(name), question.share) for name in question.against}, []
    if not question.asymptotic:
        progress.fitting()
    progress.expect(len(mixtures))
    with threads(default_workers()) as executor:
        context = StudyContext(False, question.seed, question.method, None, {}, executor)
        for name, mixture in mixtures.items():
            row = {"against": name, "share": question.share, "model": plan.model.title, "n": n}
            row |= {
                "significance": plan.significance,
                "method": "asymptotic" if question.asymptotic else "simulation",
            }
            if question.asymptotic:
                rows.append(
                    row | _chances(_in_the_limit(mixture, plan, n, question.runs, question.seed), None)
                )
            else:
                found = context.trials(name, plan, _process(plan.model), mixture.draw, n, question.runs)
                jb = found["jb_p_value"] < plan.significance if null.name == "normal" else None
                rows.append(row | _chances(found["rejected"], jb))
            progress.advance(1)
    return rows


def _law(name: str) -> Law:
    if name in ("normal", "laplace"):
        return Law(name)
    if not (match := re.fullmatch(r"t\(?([0-9]{1,3}(?:\.[0-9]+)?)\)?", name)):
        raise InputError(f'--against: no alternative "{name}"; give normal, laplace, or a Student-t as in t5')
    if float(match[1]) <= 2:
        raise InputError(f"--against: {name} has no finite variance; give over 2 degrees of freedom")
    return Law("student_t", float(match[1]))


def _residuals(window: str | int, model: Model) -> int:
    n = (window if isinstance(window, int) else int(window[:-1]) * _DAYS[window[-1]] + 1) - model.lag
    if not MIN_RESIDUALS <= n <= _LONGEST:
        raise InputError(
            f"a window of {window} has {n:,} residuals; give one with {MIN_RESIDUALS} to {_LONGEST:,}"
        )
    return n


def _process(model: Model) -> Process:
    """A usual one that the model can fit exactly."""
    return Process(
        const=0.03 * model.intercept,
        ar={"ar1": 0.05, "arma11": 0.5}.get(model.mean, 0.0),
        ma=-0.2 * (model.mean == "arma11"),
        alpha=((0.03 if model.sides == 2 else 0.08 if model.q else 0.4) / model.p,) * model.p,
        beta=(0.9 / max(model.q, 1),) * model.q,
        gamma=0.1 * (model.sides == 2),
    )


def _in_the_limit(mixture: Mixture, plan: Plan, n: int, draws: int, seed: int) -> Bools:
    kn = limit_under(mixture, plan.model, n, draws, seed)
    r, dof = np.full(draws, plan.model.r), np.full(draws, mixture.null.dof)
    return judge_kn(kn, r, dof, plan.model, plan.critical_values, plan.significance)["rejected"]


def _chances(kn: Bools, jb: Bools | None) -> Row:
    row: Row = {"runs": len(kn)}
    for name, rejected in (("kn", kn), ("jb", jb)):
        chance, error = (math.nan, math.nan) if rejected is None else share(rejected)
        row |= {
            f"{name}_power": number(round(chance / 100, 6)),
            f"{name}_error": number(round(error / 100, 6)),
        }
    return row


def of_the_theorem(context: StudyContext) -> Iterator[Finding]:
    """The drift is held while the windows grow, so their power must approach that of the limit.

    With an intercept the limit is itself an approximation, which takes volatility to be steady.
    """
    normal, laplace, t5 = Law("normal"), Law("laplace"), Law("student_t", 5)
    draws, runs = context.scaled(20_000, 2000), context.scaled(4000, 250)
    for name, null, other, drift in (
        ("normal against Laplace", normal, laplace, 14),
        ("normal against t5", normal, t5, 20),
        ("Laplace against normal", laplace, normal, 18),
    ):
        for intercept, n in ((False, 504), (False, _LONG), (True, 504), (True, _LONG)):
            plan, mixture = (
                Plan(Model(null=null.name, intercept=intercept)),
                Mixture(null, other, drift / math.sqrt(n)),
            )
            case = f"{name}, d = {drift}, n = {n:,}{', with intercept' * intercept}, % rejected"
            limit, limit_error = share(_in_the_limit(mixture, plan, n, draws, context.seed))
            found, error = share(
                context.trials(case, plan, _process(plan.model), mixture.draw, n, runs)["rejected"]
            )
            accepted = (limit - _MARGIN, limit + _MARGIN) if n == _LONG and not intercept else None
            yield Finding(case, found, math.hypot(error, limit_error), limit, accepted)
