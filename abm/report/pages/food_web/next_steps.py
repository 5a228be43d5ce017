"""The command that a user would most likely want after each result for a web."""

from abm.report.words import Step

AFTER = {
    "run": Step("To see where it can settle", "equilibria"),
    "project": Step("To watch the animals", "explore"),
    "fit": Step("To run the fitted web", "run", needs_the_result=True),
    **dict.fromkeys(("equilibria", "scan", "check", "sensitivity"), Step("To see one run", "run")),
}
