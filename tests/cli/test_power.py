import pytest


@pytest.fixture
def power(cli):
    return lambda *arguments: cli("power", *arguments, "--format", "json").json


def test_the_null_is_rejected_at_the_level_and_fatter_tails_more_often(power):
    size, t8, t4 = power("--against", "normal,t8", "--against", "t4", "--runs", "1100")
    assert (size["n"], size["runs"]) == (504, 1100)
    for test in ("kn", "jb"):
        assert size[f"{test}_power"] == pytest.approx(0.05, abs=3 * size[f"{test}_error"])
    assert t8["kn_power"] < t4["kn_power"] < t8["jb_power"] < t4["jb_power"]


def test_the_limit_grows_with_the_window_and_says_nothing_of_jarque_bera(power):
    short, long = (power("--against", "t5", "--asymptotic", "--window", own)[0] for own in ("1y", "10y"))
    assert short["kn_power"] < 0.2 < 0.9 < long["kn_power"]
    assert short["jb_power"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--against cauchy", "give normal, laplace, or a Student-t"),
        ("--against t2", "no finite variance"),
        ("--window 3m", "63 residuals"),
        ("--share 0", "--share is the part"),
        ("--null student_t --asymptotic", "give --dof"),
    ],
)
def test_a_bad_question_is_refused(cli, arguments, message):
    done = cli("power", *arguments.split())
    assert (done.status, message in done.err) == (2, True)
