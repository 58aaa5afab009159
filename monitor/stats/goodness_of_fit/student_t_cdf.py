"""The Student-t distribution function for whole windows. SciPy's, its twin, takes longer than the fit.

The tail is half an incomplete beta function. Its continued fraction is taken to a depth that depends on the degrees
of freedom alone, so that every residual of a window takes the same steps.
"""

import math

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.compiled.jit import kernel, leaf


@leaf
def _coefficient(a: float, b: float, step: int) -> float:
    m = step // 2
    top = -(a + m) * (a + b + m) if step % 2 else m * (b - m)
    return top / ((a + step - 1) * (a + step))


@kernel()
def student_t_cdf(z: Floats, dof: Floats) -> Floats:
    """Of unit variance. Row ``i`` of ``z`` has ``dof[i]`` degrees of freedom."""
    cdf, size = np.empty(z.shape), z.shape[1]
    far, near, top, bottom = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for i in range(len(z)):
        a, m, own, out = dof[i] / 2, dof[i] - 2, z[i], cdf[i]
        # The fraction converges quickly on one side of this point. On the other, that of the complement does.
        turn = (a + 1) / (a + 2.5)
        for t in range(size):
            x = m / (m + own[t] * own[t])
            far[t], near[t] = (x, 0.0) if x < turn else (0.0, own[t] * own[t] / (m + own[t] * own[t]))
            top[t] = bottom[t] = 1.0
        for step in range(int(30 + 9 * math.sqrt(a)), 0, -1):
            on_far, on_near = _coefficient(a, 0.5, step), _coefficient(0.5, a, step)
            for t in range(size):
                top[t], bottom[t] = top[t] + (on_far * far[t] + on_near * near[t]) * bottom[t], top[t]
        factor = math.exp(math.lgamma(a + 0.5) - math.lgamma(a)) / math.sqrt(math.pi)
        for t in range(size):
            x = m / (m + own[t] * own[t])
            part = factor * math.exp(a * math.log(x)) * abs(own[t]) * math.sqrt(x / m) * bottom[t] / top[t]
            tail = part / (2 * a) if x < turn else 0.5 - part
            out[t] = tail if own[t] < 0 else 1 - tail
    return cdf
