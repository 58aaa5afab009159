"""Results that a release got wrong. Its recording stays as it is, and is corrected here as it is read."""

import math

# Release 0.1.0 gave money to first order in the return. These are the positions in its recording.
LINEAR_MONEY = {"0.1.0": (10_000_000, -2_000_000, 1000, -1000)}


def corrected(release, recorded, today):
    """The recorded answer, with a figure in money made exact where today's is that exact figure.

    Releases also called a comparison "no clear difference" whose p-value was small, but rested on too few exceptions.
    In CSV they joined names by spaces even where a name held one, so that the list could not be read back.
    """
    positions = LINEAR_MONEY.get(release, ())

    def walk(key, old, new):
        if isinstance(old, dict) and isinstance(new, dict):
            if (
                old.get("comparison") == "no clear difference"
                and float(old["comparison_p_value"] or 1) < 0.05
            ):
                old = old | {"comparison": "too few exceptions to tell"}
            return {name: walk(name, value, new.get(name)) for name, value in old.items()}
        if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            return [walk(key, *pair) for pair in zip(old, new, strict=True)]
        if isinstance(old, str) and isinstance(new, list) and any(" " in str(item) for item in new):
            return new if old == " ".join(map(str, new)) else old
        if str(key).endswith("_money") and isinstance(old, float) and isinstance(new, float):
            exact = [
                -position * math.expm1(-old / position) for position in positions if abs(old) < abs(position)
            ]
            nearest = min([old, *exact], key=lambda figure: abs(figure - new))
            return new if math.isclose(nearest, new, rel_tol=1e-12) else nearest
        return old

    return walk("", recorded, today)
