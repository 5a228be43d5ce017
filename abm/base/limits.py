"""Upper limits, above anything real, checked before memory is taken."""

from abm.base.errors import InputError

AGENTS = 5_000_000  # in the unfished stock
GOOD_YEARS = 2  # the times that many that may be alive, as after strong year classes
AGENT_BYTES = 1000  # at the peak of a step, on Mesa 3.3
CELLS = 2_000  # the movement matrix has cells x cells entries
PDE_CELLS = 100_000
YEARS = 5_000
STEPS_PER_YEAR = 365
AGE_CLASSES = 20_000
STATE = 20_000_000  # numbers held for one replicate: cells x growth groups x age classes x steps a year
TABLE_ROWS = 20_000_000  # rows of one output table, or of one policy's replicates
REPLICATES = 200_000
LIST_LENGTH = 1_000  # policies, designs, or values of a scanned parameter
FLEETS = 100
SPECIES = 50
SEARCHED_SPECIES = 10  # the search for equilibria tries every subset
FILE_BYTES = 50_000_000
R_DATA_BYTES = 500_000_000  # once unpacked: a workspace may hold many fits, each with its covariances
FISH = 1e17  # counts are 64-bit integers


def require_within(what: str, count: float, limit: float, remedy: str) -> None:
    """Refuse a count past its limit, saying what to change."""
    if not count <= limit:
        raise InputError(f"{what} would be {count:,.0f}, over the limit of {limit:,.0f}; {remedy}")
