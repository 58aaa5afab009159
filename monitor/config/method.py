"""The settings that decide an instrument's results: ``[model]``, ``[var]`` and ``[rules]``."""

import numbers
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, create_model, field_validator, model_validator

from monitor import registry
from monitor.config.base import Section
from monitor.config.explain import validated
from monitor.config.rules import Rule
from monitor.registry import ResultRuleName, VarModelName

PRINTED_LEVELS = (0.01, 0.03, 0.05, 0.10, 0.15, 0.20)


class ModelSettings(Section):
    window: str | int = "2y"
    mean: Literal["zero", "constant", "ar1", "arma11"] = "ar1"
    intercept: bool = True
    variance: Literal["garch", "gjr"] = "garch"
    p: int = Field(default=1, ge=1, le=9)
    q: int = Field(default=1, ge=0, le=8)
    null: Literal["normal", "laplace", "student_t"] = "normal"
    dof: float | None = Field(default=None, ge=2.1, le=200)
    significance: float = Field(default=0.05, ge=0.001, le=0.5)
    critical_values: Literal["simulated", "paper"] = "simulated"

    @model_validator(mode="before")
    @classmethod
    def _zero_mean_has_no_intercept(cls, given: Any) -> Any:
        return (
            {"intercept": False, **given}
            if isinstance(given, dict) and given.get("mean") == "zero"
            else given
        )

    @field_validator("window", mode="before")
    @classmethod
    def _check_window(cls, value: Any) -> str | int:
        text = str(value).strip().lower() if isinstance(value, str | numbers.Integral) else ""
        if re.fullmatch(r"[1-9][0-9]?y|[1-9][0-9]{0,2}m", text):
            return text
        if not re.fullmatch(r"[0-9]{1,6}", text):
            raise ValueError('give years or months, as in "2y" or "18m", or a number of returns, as in 505')
        return int(text)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        shortest = 200 + (self.mean in ("ar1", "arma11"))
        if isinstance(self.window, int) and self.window < shortest:
            raise ValueError(
                f"a window of {self.window} returns is too short to test; give {shortest} or more"
            )
        if self.mean == ("zero" if self.intercept else "constant"):
            raise ValueError(f'mean = "{self.mean}" and intercept contradict each other; leave intercept out')
        if self.p + self.q > 9:
            raise ValueError("the tables end at r = 1 + p + q = 10; lower p or q")
        if self.variance == "gjr" and 2 * self.p + self.q > 9:
            raise ValueError("the tables end at r = 1 + 2 p + q = 10; lower p or q")
        if self.dof is not None and self.null != "student_t":
            raise ValueError('dof belongs to null = "student_t"; set that, or leave dof out')
        if self.critical_values == "paper":
            if self.intercept:
                raise ValueError(
                    "the paper's tables do not hold with an intercept; "
                    'set intercept = false, or critical_values = "simulated"'
                )
            if self.null == "student_t":
                raise ValueError('the paper has no table for Student-t; use critical_values = "simulated"')
            if self.significance not in PRINTED_LEVELS:
                raise ValueError(
                    f"the paper's tables have only these values of significance: {PRINTED_LEVELS}"
                )
        return self


Level = Annotated[float, Field(gt=0.5, lt=1)]
Horizon = Annotated[int, Field(ge=1, le=260)]


class VarSettings(Section):
    fallback: VarModelName = "fhs"
    var_model: VarModelName | None = None
    """If set, this model is always active, and no rule switches it."""
    compare: tuple[VarModelName, ...] = ()
    levels: tuple[Level, ...] = Field(default=(0.99, 0.975, 0.95), min_length=1)
    switch_on: tuple[ResultRuleName, ...] = ("normality", "jarque_bera")

    switch: Literal["auto", "manual"] = Field(
        default="auto", exclude=True
    )  # it is no part of a specification

    horizons: tuple[Horizon, ...] = Field(default=(), exclude=True)  # they follow from the one-day figures

    @field_validator("horizons")
    @classmethod
    def _one_day_is_always_there(cls, days: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted({*days} - {1}))

    @field_validator("levels", "compare", "switch_on")
    @classmethod
    def _order_does_not_matter(cls, values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(sorted(set(values), reverse=True))


def _check_tolerance(value: Any) -> Any:
    if value is not False and (type(value) is not int or value < 0):
        raise ValueError("give a number of sessions, or false to turn lateness off")
    return value


LateAfter = Annotated[StrictInt | Literal[False], BeforeValidator(_check_tolerance)]


class DataRule(Section):
    enabled: bool = True
    failures: int = Field(default=3, ge=1)
    late_after: LateAfter = 3


def _rule_settings() -> type[Section]:
    classes = {name: registry.load(path) for name, path in registry.RULES.items()}
    tables: dict[str, Any] = {name: (rule, rule()) for name, rule in classes.items()}
    data = DataRule, Field(default=DataRule(), exclude=True)  # no result depends on it
    return create_model("RuleSettings", __base__=Section, __module__=__name__, **tables, data=data)


if TYPE_CHECKING:
    # The registry gives the real classes and their defaults. These declare the keys that other code reads by name.
    _REGISTERED: Any = None

    class _JarqueBeraKeys(Rule):
        fire_below: float

    class _BacktestKeys(Rule):
        days: int

    class _SequentialKeys(Rule):
        false_alert_every: int

    class RuleSettings(Section):
        """A table for each registered rule."""

        jarque_bera: _JarqueBeraKeys = _REGISTERED
        backtest: _BacktestKeys = _REGISTERED
        coverage: _SequentialKeys = _REGISTERED
        fat_tails: _SequentialKeys = _REGISTERED
        data: DataRule = DataRule()

else:
    RuleSettings = _rule_settings()


class Method(Section):
    """Everything that an instrument's results, alerts and switches depend on, apart from its data."""

    model: ModelSettings = ModelSettings()
    var: VarSettings = VarSettings()
    rules: RuleSettings = RuleSettings()
    side: Literal["long", "short"] = "long"
    weights: tuple[tuple[str, float], ...] = ()
    """Those of a portfolio."""

    @staticmethod
    def of(
        model: ModelSettings,
        var: VarSettings,
        rules: RuleSettings,
        side: str,
        weights: tuple[tuple[str, float], ...],
    ) -> "Method":
        """From sections that are valid. The thousands of series of one entry get the same object."""
        last = _last_method[0]
        if (
            last
            and last.model is model
            and last.var is var
            and last.rules is rules
            and (last.side, last.weights) == (side, weights)
        ):
            return last
        _last_method[0] = new = Method.model_construct(
            model=model, var=var, rules=rules, side=side, weights=weights
        )
        return new

    def __copy__(self) -> "Method":
        """`model_copy` goes on to change the copy, so that must not inherit the cached properties."""
        fields = {name: getattr(self, name) for name in Method.model_fields}
        return Method.model_construct({*self.model_fields_set}, **fields)

    @cached_property
    def var_models(self) -> tuple[str, ...]:
        """The null's own model first. ``fhs`` costs nothing, so it is always there to compare with."""
        return tuple(
            dict.fromkeys([self.model.null, "fhs", self.var.fallback, *self.var.compare, self.first_model])
        )

    @property
    def first_model(self) -> str:
        """The VaR model that is active while no rule fires."""
        return self.var.var_model or self.model.null

    @cached_property
    def result_rules(self) -> Mapping[str, Rule]:
        """Every rule that is stepped through results, by name, whether it is on or off."""
        return {name: getattr(self.rules, name) for name in registry.RULES}

    @cached_property
    def active_rules(self) -> Mapping[str, Rule]:
        """The rules that are on, and that apply to this null."""
        return {name: rule for name, rule in self.result_rules.items() if rule.is_active(self)}

    @property
    def sign(self) -> int:
        return -1 if self.side == "short" else 1

    @property
    def backtest_level(self) -> float:
        return 0.99 if 0.99 in self.var.levels else self.var.levels[0]

    def check_rules(self) -> None:
        """Refuse settings under which the daemon would flap or never switch."""
        if self.var.fallback == self.model.null:
            raise ValueError(
                f'var.fallback and model.null are both "{self.model.null}"; choose another fallback'
            )
        for name, rule in self.result_rules.items():
            rule.check(self)
            if name in self.var.switch_on and not rule.enabled and "enabled" not in rule.model_fields_set:
                raise ValueError(
                    f"var.switch_on names {name}, which is off; set enabled = true under [rules.{name}]"
                )


_last_method: list[Method | None] = [None]


class _Keywords(ModelSettings):
    fallback: VarModelName = "fhs"
    compare: tuple[VarModelName, ...] = ()
    levels: tuple[Level, ...] = VarSettings().levels
    horizons: tuple[Horizon, ...] = ()
    position: float | None = None


def side_of(position: float | None) -> Literal["long", "short"]:
    return "short" if position and position < 0 else "long"


def method_from(keywords: Mapping[str, Any]) -> Method:
    """The method for one call of `check` or `rolling`, from flat keywords."""
    given = validated(_Keywords, keywords).model_dump()
    var = validated(
        VarSettings, {key: given.pop(key) for key in ("fallback", "compare", "levels", "horizons")}
    )
    side = side_of(given.pop("position"))
    return Method(model=ModelSettings(**given), var=var, side=side)


def recommended_method(window: str | int = "2y", levels: Sequence[float] = (0.99,)) -> Method:
    """The method of the config that `init` writes."""
    sections = {
        "model": {"window": window},
        "var": {"fallback": "ensemble", "levels": levels, "switch_on": ["normality", "fat_tails"]},
        "rules": {"jarque_bera": {"enabled": False}, "fat_tails": {"enabled": True}},
    }
    return validated(Method, sections)
