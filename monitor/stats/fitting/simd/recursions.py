"""The likelihood of an AR(1)-GARCH or GJR model and its derivatives, for a different window in each lane.

The recursion is serial in time but not across windows. This is the one source of every such kernel: it is run once for
each `Form`, and emits that form's code. `fitting.likelihood` is its plain twin.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from monitor.stats.compiled.vector_code import Code, Variable, Vector
from monitor.stats.fitting.simd.densities import DENSITIES, DOF, E, H, Terms
from monitor.stats.fitting.simd.jets import Jet, JetVariable
from monitor.stats.model import ALPHA, AR, CONST, OMEGA, STUDENT_T

ROUGH, FINE, TRACE = range(3)
# Rows of the input. The vector of parameters follows them.
LENGTH, DOF_SLOPE, THETA = range(3)
# Rows of the output. A sum of logarithms comes as a mantissa, with the power of 2 in the next row. After the gradient
# come the lower triangles of the curvature, the information and the scores' outer products, row by row.
ADDED, VARIANCES, FACTORS, NEXT_VARIANCE, GRADIENT = 0, 1, 3, 5, 6

_NUDGE = 1e-13  # with alpha = 0, derivatives would decay into subnormal numbers, which are very slow


class Form(NamedTuple):
    null: int
    p: int
    q: int
    sides: int
    mode: int
    """ROUGH is in single precision. TRACE also gives each day's residual and weights, and the outer products."""

    @property
    def shape(self) -> int:
        """The last place of the vector."""
        return ALPHA + self.p * self.sides + self.q

    @property
    def places(self) -> list[int]:
        """Those that it differentiates by. The Student-t's is by the degrees of freedom, not by their inverse."""
        return [CONST, AR, *range(OMEGA, self.shape + (self.null == STUDENT_T))]


class Arguments(NamedTuple):
    """Addresses, but for the last two. ``y`` is by time and lane."""

    given: Any
    y: Any
    out: Any
    by_time: Any
    lag: Any
    steps: Any


def emit_likelihood(code: Code, form: Form, at: Arguments) -> None:
    n, places = code.load(at.given, LENGTH), form.places
    theta = [code.load(at.given, THETA + place) for place in range(form.shape + 1)]
    theta[ALPHA : form.shape - form.q] = [alpha + _NUDGE for alpha in theta[ALPHA : form.shape - form.q]]
    omega, *coefficients = (Jet.parameter(theta[place], place) for place in range(OMEGA, form.shape))

    def residual(t: Any) -> Jet:
        before = code.load(at.y, t)
        return Jet(
            {
                (): code.load(at.y, t, at.lag) - theta[CONST] - theta[AR] * before,
                (CONST,): -1.0,
                (AR,): -before,
            }
        )

    def variance(shocks: list[Jet], variances: list[Jet]) -> Jet:
        h = omega
        for coefficient, past in zip(coefficients, shocks + variances, strict=True):
            h = h.plus_product(coefficient, past)
        return h

    # The newest shocks are used at once, so only the older ones are carried, and the variance that they gave.
    presample = _mean_square(code, residual, n, at.steps)
    shocks = [presample] * (form.p * form.sides)
    h = settled = variance(shocks, [presample] * form.q)
    for _ in range(2):
        settled = variance(shocks, [settled] * form.q)
    past_shocks = [JetVariable(code, presample, presample) for _ in shocks[form.sides :]]
    past_variances = [JetVariable(code, own, settled) for own in [h, *[presample] * (form.q - 1)]]

    sums, time, next_variance = _Sums(code, form), Variable(code, 0.0), Variable(code, 0.0)
    with code.loop(at.steps) as t:
        live = partial(code.where_below, time.get(), n)
        time.set(time.get() + 1.0)
        e, variances = residual(t), [own.get() for own in past_variances]
        h = variances[0]
        inverse = live(1.0 / h.value, 0.0)
        terms = DENSITIES[form.null](code, e.value, h.value, inverse, theta[-1], live)
        inputs = {E: e, H: h, DOF: Jet.parameter(0.0, form.shape)}
        sums.add_day(terms, live(h.value, 1.0), inputs, inverse)

        u = e.squared()
        falls = code.where_below(e.value, 0.0, 2.0, 0.0)
        shocks = ([u] if form.sides == 1 else [u.scaled(2.0 - falls), u.scaled(falls)]) + [
            own.get() for own in past_shocks
        ]
        following = variance(shocks, variances[: form.q])
        for variable, jet in (
            *zip(past_shocks, shocks, strict=False),
            *zip(past_variances, [following, *variances], strict=False),
        ):
            variable.set(jet)

        if form.mode == TRACE:
            next_variance.set(live(following.value, next_variance.get()))
            traced = [
                e.value * code.root(inverse),
                *(h[place,] * inverse for place in range(OMEGA, form.shape)),
            ]
            for row, value in enumerate(traced):
                code.store(value, at.by_time, t, len(traced), row)
            scores = {a: sum(slope * inputs[own][a,] for own, slope in terms.slopes.items()) for a in places}
            if form.null == STUDENT_T:
                scores[form.shape] += live(code.load(at.given, DOF_SLOPE) - 0.5 * code.log(terms.factor), 0.0)
            sums.add_outer(scores)
    sums.store(at.out)
    code.store(next_variance.get(), at.out, NEXT_VARIANCE)


def _mean_square(code: Code, residual: Callable[[Any], Jet], n: Vector, steps: Any) -> Jet:
    total, time = JetVariable(code, Jet(), residual(0).squared()), Variable(code, 0.0)
    with code.loop(steps) as t:
        live = partial(code.where_below, time.get(), n)
        e = residual(t)
        total.set(total.get() + Jet(e.parts | {key: live(e[key], 0.0) for key in ((), (AR,))}).squared())
        time.set(time.get() + 1.0)
    return Jet(total.get().scaled(1.0 / n).parts | {(CONST, CONST): 2.0})


class _Sums:
    """The rows of the output, as they are added up."""

    def __init__(self, code: Code, form: Form) -> None:
        self.code, self.form = code, form
        self.pairs = [(a, b) for a in form.places for b in form.places if b <= a]
        self.curvature, self.information, self.outer, count = (
            GRADIENT + len(form.places) + matrix * len(self.pairs) for matrix in range(4)
        )
        count = count if form.mode == TRACE else self.outer
        self.rows = [Variable(code, float(row in (VARIANCES, FACTORS))) for row in range(count)]

    def _add(self, row: int, *terms: Any) -> None:
        self.rows[row].set(sum(terms, self.rows[row].get()))

    def _multiply(self, row: int, factor: Any) -> None:
        mantissa, carry = self.code.split_exponent(self.rows[row].get() * factor)
        self.rows[row].set(mantissa)
        self._add(row + 1, carry)

    def add_day(self, terms: Terms, variance: Vector, inputs: dict[int, Jet], inverse: Vector) -> None:
        """The chain rule, from the density's inputs to the parameters."""
        places, (e, h) = self.form.places, (inputs[E], inputs[H])
        self._add(ADDED, terms.added)
        self._multiply(VARIANCES, variance)
        if self.form.null == STUDENT_T:
            self._multiply(FACTORS, terms.factor)
        for row, a in enumerate(places, GRADIENT):
            self._add(row, *(slope * inputs[own][a,] for own, slope in terms.slopes.items()))
        along = {
            (a, one): sum(
                terms.bends[max(one, other), min(one, other)] * inputs[other][a,] for other in terms.slopes
            )
            for a in places
            for one in terms.slopes
        }
        on_e, on_h = terms.on_location * inverse, terms.on_scale * inverse * inverse
        for row, (a, b) in enumerate(self.pairs):
            # Taking the later parameter second leaves fewer terms, since only the mean's move the residual.
            self._add(
                self.curvature + row,
                *(along[b, own] * inputs[own][a,] for own in terms.slopes),
                -terms.slopes[H] * h[a, b],
            )
            if a == self.form.shape:
                self._add(self.information + row, inverse * h[b,])  # the caller knows its factor
            elif (
                b >= OMEGA or self.form.mode != ROUGH
            ):  # a rough climb is damped well enough by the two blocks
                self._add(self.information + row, on_h * h[a,] * h[b,])
            self._add(self.information + row, on_e * e[a,] * e[b,])

    def add_outer(self, scores: dict[int, Any]) -> None:
        for row, (a, b) in enumerate(self.pairs, self.outer):
            self._add(row, scores[a] * scores[b])

    def store(self, out: Any) -> None:
        for row, variable in enumerate(self.rows):
            self.code.store(variable.get(), out, row)
