"""The pages of a food web.

The command that a user would most likely want after each result for a web.
"""

from abm.report.words import NextCommand

AFTER = {
    "run": NextCommand("To see where it can settle", "equilibria"),
    "project": NextCommand("To watch the animals", "explore"),
    "fit": NextCommand("To run the fitted web", "run", needs_the_result=True),
    **dict.fromkeys(("equilibria", "scan", "check", "sensitivity"), NextCommand("To see one run", "run")),
}
