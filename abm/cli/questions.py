"""In a terminal, a table's doubts are put as numbered choices, and not as errors."""

import sys
from collections.abc import Sequence

from abm.base.words import one_line
from abm.tables.questions import Answer, Question, quoted


def can_ask(question: Question, arguments: Sequence[str]) -> bool:
    """Only of a file that the command itself names. Those in a scenario have their options there."""
    is_named = any(question.file in (argument, argument.removeprefix("--index=")) for argument in arguments)
    return is_named and sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()


def ask(question: Question) -> Answer | None:
    """None if the user gives no answer."""
    _say(f"\n{one_line(question.problem)}")
    for number, answer in enumerate(question.answers, 1):
        shown = answer._replace(meaning="") if answer.meaning.startswith("or ") else answer
        _say(f"  {number}. {one_line(str(shown))}")
    while True:
        print(f"Choose 1 to {len(question.answers)}, or Enter to stop: ", end="", file=sys.stderr, flush=True)
        if not (reply := sys.stdin.readline().strip()):
            return None
        if reply in map(str, range(1, len(question.answers) + 1)):
            return question.answers[int(reply) - 1]


def say_how_to_repeat(arguments: Sequence[str]) -> None:
    _say(f"To repeat this without the questions: {one_line(' '.join(['fishabm', *map(quoted, arguments)]))}")


def _say(text: str) -> None:
    print(text, file=sys.stderr)
