"""The Jarque-Bera statistic, n (skewness^2 / 6 + (kurtosis - 3)^2 / 24), from moments about the mean."""

from monitor.stats.arrays import Floats
from monitor.stats.compiled.jit import kernel
from monitor.stats.compiled.linear_algebra import total


@kernel()
def jarque_bera(z: Floats) -> float:
    n, centre = z.size, total(z) / z.size
    second = third = fourth = 0.0
    for t in range(n):
        d = z[t] - centre
        second += d * d
        third += d * d * d
        fourth += d * d * d * d
    excess = n * fourth / (second * second) - 3
    return n * (n * third * third / (second * second * second) / 6 + excess * excess / 24)
