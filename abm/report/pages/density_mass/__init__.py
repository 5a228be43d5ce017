"""The pages of the density-and-mass model, and the command to suggest after each."""

from abm.report.words import NextCommand

NEXT_COMMANDS = {
    **dict.fromkeys(("run", "refpoints"), NextCommand("To compare layouts of sanctuaries", "sanctuaries")),
    **dict.fromkeys(("sanctuaries", "check", "sensitivity"), NextCommand("To see one run", "run")),
}
