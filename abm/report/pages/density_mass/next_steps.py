"""The command that a user would most likely want after each result for density and mass."""

from abm.report.words import Step

AFTER = {
    **dict.fromkeys(("run", "refpoints"), Step("To compare layouts of sanctuaries", "sanctuaries")),
    **dict.fromkeys(("sanctuaries", "check", "sensitivity"), Step("To see one run", "run")),
}
