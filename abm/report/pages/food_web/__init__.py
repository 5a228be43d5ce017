"""The pages of a food web, and the command to suggest after each."""

from abm.report.words import NextCommand

NEXT_COMMANDS = {
    "run": NextCommand("To see where it can settle", "equilibria"),
    "project": NextCommand("To watch the animals", "explore"),
    "fit": NextCommand("To run the fitted web", "run", needs_the_result=True),
    **dict.fromkeys(("equilibria", "scan", "check", "sensitivity"), NextCommand("To see one run", "run")),
}
