"""Take out of an answer what another run would not give again."""

import re
from dataclasses import dataclass
from typing import Any

from tests.compatibility.compare import ANYTHING, EVENT_ID, NUMBER, PATTERNS, TEXT, TIME
from tests.compatibility.user import Step

# Sentences that a release may reword, in whichever answer they stand.
PROSE = ("stale_reason", "unusable", "attention_reason")


@dataclass(frozen=True)
class Mask:
    stored: str
    """The dump, as text. A time or an event's id that is not in it was made afterwards."""

    def answer(self, step: Step, answer: dict[str, Any]) -> Any:
        if step.only:
            answer = {**answer, "body": [{key: row[key] for key in step.only} for row in answer["body"]]}
        return self._masked(answer, step, varies=False)

    def _masked(self, value: Any, step: Step, varies: bool) -> Any:
        if isinstance(value, dict):
            varying = (*PROSE, *step.varies)
            masked = {key: self._masked(item, step, varies or key in varying) for key, item in value.items()}
            return masked | {key: ANYTHING for key in step.unheld if key in masked}
        if isinstance(value, list):
            return [self._masked(item, step, varies) for item in value]
        if varies and type(value) in (int, float):
            return NUMBER
        if not isinstance(value, str) or not value:
            return value
        for mark in (TIME, EVENT_ID):
            # A date that pandas holds as a time is data, not a reading of the clock.
            if re.fullmatch(PATTERNS[mark], value) and value not in self.stored and "T00:00:00+" not in value:
                return mark
        return TEXT if varies else value
