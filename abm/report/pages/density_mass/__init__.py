"""The pages of the density-and-mass model.

The command that a user would most likely want after each result for density and mass.
"""

from abm.report.words import NextCommand

AFTER = {
    **dict.fromkeys(("run", "refpoints"), NextCommand("To compare layouts of sanctuaries", "sanctuaries")),
    **dict.fromkeys(("sanctuaries", "check", "sensitivity"), NextCommand("To see one run", "run")),
}
