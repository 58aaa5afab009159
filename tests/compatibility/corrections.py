"""Results that a release got wrong. Its recording stays as it is, and is corrected here as it is read."""

import math

# Release 0.1.0 gave money to first order in the return. These are the positions in its recording.
LINEAR_MONEY = {"0.1.0": (10_000_000, -2_000_000, 1000, -1000)}

# The windows that now have the flag `rival_optimum`, by their last day and their recorded K_n.
RIVAL_OPTIMA = (
    ("2016-05-26", 4.0090),
    ("2016-05-31", 1.9074),
    ("2016-07-05", 2.4899),
    ("2016-07-06", 2.4656),
    ("2016-07-08", 2.3259),
    ("2016-07-08", 2.4780),
    ("2016-07-08", 2.6261),
)

# Two fits ended on a lower optimum. Each is known by its K_n, and has its figures as recorded and at the higher one.
LOWER_OPTIMA = {
    # USD under the Laplace null, in the diagnosis of 2016-07-07.
    0.80832999: [
        (-219.90863351, -219.82085399),  # the log-likelihood
        (0.80832999, 0.69844978),
        (0.75568556, 0.84961379),
        (1.64888292, 1.70228726),
    ],
    # Basket's 240 returns up to 2016-05-27. The log-likelihood is not recorded: it was -296.519, and is -296.304.
    1.58054694: [
        (1.58054694, 1.78659782),
        (0.24728923, 0.17467394),
        (38.0412617, 37.6237750),
        (0.000315417905, 0.000326453510),
        (1.89736401, 1.80512151),
        (2.17512683, 2.07004061),
        (187947.736, 178892.678),
        (215164.153, 204876.235),
        (1.91502465, 1.88331866),
        (2.50605413, 2.42886473),
        (189680.455, 186569.502),
        (247491.327, 239960.518),
        ([], ["boundary_alpha", "boundary_omega"]),
        (
            "Jarque-Bera 38.0 (p = 0.0003) rejects normal innovations",
            "Jarque-Bera 37.6 (p = 0.0003) rejects normal innovations",
        ),
    ],
}


def with_todays_optima(row):
    """A recorded row, changed only if it is one of the fits that are listed above."""
    kn = row.get("kn")
    if not isinstance(kn, float | str) or not str(kn)[:1].isdigit():
        return row
    for recorded_kn, changes in LOWER_OPTIMA.items():
        if _is_figure(float(kn), recorded_kn):
            return {name: _replaced(name, value, changes) for name, value in row.items()}
    if "flags" in row and any(
        row.get("as_of") == day and 0 <= float(kn) - cut_short < 1e-4 for day, cut_short in RIVAL_OPTIMA
    ):
        flags = row["flags"]
        flags = [*flags, "rival_optimum"] if isinstance(flags, list) else f"{flags} rival_optimum".strip()
        return row | {"flags": flags}
    return row


def _replaced(name, value, changes):
    if isinstance(value, dict) and name != "latest":  # that is another day's result
        return {key: _replaced(key, part, changes) for key, part in value.items()}
    if name == "tags":  # its empty list is not that of the flags
        return value
    return next((new for old, new in changes if value == old or _is_figure(value, old)), value)


def _is_figure(value, figure):
    return (
        isinstance(value, float) and isinstance(figure, float) and math.isclose(value, figure, rel_tol=1e-7)
    )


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
            return {name: walk(name, value, new.get(name)) for name, value in with_todays_optima(old).items()}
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
