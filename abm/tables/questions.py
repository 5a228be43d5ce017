"""Questions for the user, which are raised when a table can be read in more than one way.

The reader has a single rule: a choice with only one plausible candidate is made, and any other is put to the user.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from abm.base.errors import InputError
from abm.base.words import quoted, shown

UNSAFE_IN_SHELL = r'["$`%!\\\x00-\x1f]'  # characters that some shell changes even within double quotes
MOST_NAMES_LISTED = 8


class Answer(NamedTuple):
    """Options that would settle a question, and what giving them would mean.

    Answers with the same meaning are of the same kind, such as the columns that could each be the catch.
    """

    options: tuple[tuple[str, str], ...]  # keys of a `TableFile`, each with its value
    meaning: str = ""  # follows the options in a message: "if none was caught"

    @classmethod
    def of(cls, key: str, value: object, meaning: str = "") -> "Answer":
        """Return an answer that sets a single option."""
        return cls(((key, str(value)),), meaning)

    @property
    def arguments(self) -> list[str]:
        """The options as words of a command line, such as `["--from-year", "1990"]`."""
        arguments = []
        for key, value in self.options:
            arguments += [f"--{key.replace('_', '-')}", value]
        return arguments

    def __str__(self) -> str:
        return " ".join([*map(quoted, self.arguments), self.meaning]).strip()


class Question(InputError):
    """A doubt about a table that an option would settle. The message offers the first answer of each kind."""

    def __init__(self, problem: str, answers: Sequence[Answer] = (), file: str | None = None) -> None:
        self.problem = problem
        self.answers = answers
        self.file = file
        first_by_meaning = {answer.meaning: answer for answer in reversed(answers)}
        offers = [str(answer) for answer in answers if first_by_meaning[answer.meaning] is answer]
        super().__init__(f"{problem}; give {', or '.join(offers)}" if offers else problem)

    def _at(self, place: object) -> "Question":
        """Return the same question, with the place where it arose put before the problem."""
        return Question(f"{place}: {self.problem}", self.answers, self.file)


def listed(names: Sequence[str]) -> str:
    """Return the first few names as a list for a message, with "..." if there are more."""
    ellipsis = ", ..." if len(names) > MOST_NAMES_LISTED else ""
    return ", ".join(shown(name) for name in names[:MOST_NAMES_LISTED]) + ellipsis


def column_reference(headings: Sequence[str], column: int) -> str:
    """Return the text by which an option can name a column.

    That is its heading; or its number from 1, if the heading is blank, is repeated, or would not survive a command.
    """
    heading = headings[column]
    # A leading "-" would be taken for a flag, and "=" would split the value of --where.
    is_safe = heading and headings.count(heading) == 1 and not re.search(f"^-|=|{UNSAFE_IN_SHELL}", heading)
    return heading if is_safe else str(column + 1)


def column_answers(key: str, headings: Sequence[str], columns: Sequence[int], meaning: str = "") -> list[Answer]:
    """Return an answer for each of the columns, which sets the option `key` to that column."""
    return [Answer.of(key, column_reference(headings, column), meaning) for column in columns]


def only_candidate(
    what: str, key: str, headings: Sequence[str], candidates: Sequence[int], fallbacks: Sequence[int] = ()
) -> int:
    """Return the only candidate column, or else ask the user to choose with the option `key`.

    `what` is the thing sought, such as "the catch". If there is no candidate, the question offers the `fallbacks`, or
    failing them every column.
    """
    if len(candidates) == 1:
        return candidates[0]
    offered = candidates or fallbacks or range(len(headings))
    problem = f"several columns could be {what}:" if candidates else f"no column looks like {what}, among"
    answers = column_answers(key, headings, offered, "or another of them" if len(offered) > 1 else "")
    raise Question(f"{problem} {listed([headings[column] for column in offered])}", answers)
