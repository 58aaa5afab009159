"""How often each test rejects a true null, on windows of two years."""

import math
from collections.abc import Iterator
from dataclasses import replace

from monitor.service.validation.study import Finding, StudyContext, drawn_from, share
from monitor.stats.distributions.garch_process import Process
from monitor.stats.model import Model, Plan

N = 504
BAND = (3.5, 6.5)
_DOF = 6.0
_USUAL = Process(const=0.03)
_ARMA = replace(_USUAL, ar=0.5, ma=-0.2)
_TWO_ALPHAS = replace(_USUAL, omega=0.05, alpha=(0.06, 0.08), beta=(0.8,))

CASES = {
    "normal": (Model(), _USUAL),
    "normal, no intercept": (Model(intercept=False), Process()),
    "laplace": (Model(null="laplace"), _USUAL),
    "student_t, 6 degrees known": (Model(null="student_t", dof=_DOF), _USUAL),
    "student_t, 6 degrees estimated": (Model(null="student_t"), _USUAL),
    "ARMA(1,1)-GARCH(1,1)": (Model(mean="arma11"), _ARMA),
    "GARCH(2,1)": (Model(p=2), _TWO_ALPHAS),
    "GJR, gamma of 0.1": (Model(variance="gjr"), replace(_USUAL, alpha=(0.03,), gamma=0.1)),
    "GJR, gamma of 0.2": (Model(variance="gjr"), replace(_USUAL, alpha=(0.03,), gamma=0.2, beta=(0.85,))),
    "GJR and student_t, gamma of 0.1": (
        Model(null="student_t", variance="gjr"),
        replace(_USUAL, alpha=(0.03,), gamma=0.1),
    ),
    "ARCH(2), constant mean": (Model("constant", p=2, q=0), Process(0.03, 0, 0, 0.5, (0.3, 0.2), ())),
}


def under_drift(context: StudyContext) -> Iterator[Finding]:
    runs, usual = context.scaled(20_000, 4000), Process()
    for drift in (0.0, 0.05, 0.10, 0.15):
        process = replace(usual, const=drift * math.sqrt(usual.variance) * (1 - usual.ar))
        case = f"drift of {drift:.2f} volatilities, % rejected at 5%"
        found = context.trials(case, Plan(), process, drawn_from("normal"), N, runs)
        yield Finding(case, *share(found["rejected"]), 5.0, (4.0, 6.0))
        found = context.trials(
            case, Plan(Model(intercept=False), "paper"), process, drawn_from("normal"), N, runs // 4
        )
        yield Finding("  the paper's model and table", *share(found["rejected"]))


def of_each_model(context: StudyContext) -> Iterator[Finding]:
    for name, (model, process) in CASES.items():
        runs = context.scaled(40_000, 4000) if model == Model() else context.scaled(8000, 500)
        found = context.trials(name, Plan(model), process, drawn_from(model.null, _DOF), N, runs)
        yield Finding(f"{name}: K_n, % rejected at 5%", *share(found["rejected"]), 5.0, BAND)
        if found["failed"].any():
            yield Finding("  % not converged", *share(found["failed"]), None, (0, 0.5))
        for lags in (6, 12):
            accepted = BAND if model.null == "normal" else None  # fat tails slow its convergence
            yield Finding(f"  Li-Mak QM({lags})", *share(found[f"qm{lags}_p_value"] < 0.05), 5.0, accepted)
        if model == Model():
            yield Finding("  Jarque-Bera", *share(found["jb_p_value"] < 0.05), 5.0, BAND)
            yield Finding("  Jarque-Bera at 0.1%", *share(found["jb_p_value"] < 0.001), 0.1, (0.0, 0.2))
