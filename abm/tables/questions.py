"""The reader's one rule: a choice with a single plausible candidate is made, and any other is put to the user."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from abm.base.errors import InputError
from abm.base.words import quoted, shown

UNSAFE = r'["$`%!\\\x00-\x1f]'  # in double quotes, for some shell


class Answer(NamedTuple):
    """Keys of a `TableFile` and their values. Answers with the same meaning are of one kind."""

    options: tuple[tuple[str, str], ...]
    meaning: str = ""

    @classmethod
    def of(cls, key: str, value: object, meaning: str = "") -> "Answer":
        return cls(((key, str(value)),), meaning)

    @property
    def arguments(self) -> list[str]:
        return [part for key, value in self.options for part in (f"--{key.replace('_', '-')}", value)]

    def __str__(self) -> str:
        return " ".join([*map(quoted, self.arguments), self.meaning]).strip()


class Question(InputError):
    """A doubt that an option settles. Its message offers the first answer of each kind."""

    def __init__(self, problem: str, answers: Sequence[Answer] = (), file: str | None = None) -> None:
        self.problem, self.answers, self.file = problem, answers, file
        firsts = {answer.meaning: answer for answer in reversed(answers)}
        offers = [str(answer) for answer in answers if firsts[answer.meaning] is answer]
        super().__init__(f"{problem}; give {', or '.join(offers)}" if offers else problem)

    def _at(self, place: object) -> "Question":
        return Question(f"{place}: {self.problem}", self.answers, self.file)


def listed(names: Sequence[str]) -> str:
    return ", ".join(shown(name) for name in names[:8]) + (", ..." if len(names) > 8 else "")


def handle(headings: Sequence[str], column: int) -> str:
    """A column's heading; or its number, if that heading is not its alone or a shell would change it."""
    heading = headings[column]
    is_safe = heading and headings.count(heading) == 1 and not re.search(f"^-|=|{UNSAFE}", heading)
    return heading if is_safe else str(column + 1)


def each_column(key: str, headings: Sequence[str], columns: Sequence[int], meaning: str = "") -> list[Answer]:
    return [Answer.of(key, handle(headings, column), meaning) for column in columns]


def the_one(what: str, key: str, headings: Sequence[str], candidates: Sequence[int], others: Sequence[int] = ()) -> int:
    """The only candidate column. `others` are offered when there is none."""
    if len(candidates) == 1:
        return candidates[0]
    offered = candidates or others or range(len(headings))
    problem = f"several columns could be {what}:" if candidates else f"no column looks like {what}, among"
    answers = each_column(key, headings, offered, "or another of them" if len(offered) > 1 else "")
    raise Question(f"{problem} {listed([headings[i] for i in offered])}", answers)
