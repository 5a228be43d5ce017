"""Limits on the size of a study, and checks that it fits this machine, which are made before any memory is taken.

The fixed limits are above anything real. They are there to turn a slip of a few zeros into a one-line error.
"""

import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from abm.base.errors import InputError

AGENTS = 5_000_000  # the most agents that the unfished stock may have
AGENT_OVERSHOOT_FACTOR = 2  # the factor by which the living agents may pass that number, as after strong year classes
AGENT_BYTES = 1000  # the memory that an agent takes at the peak of a step, on Mesa 3.3
CELLS = 2_000  # the movement matrix has cells x cells entries
PDE_CELLS = 100_000  # cells of the density-and-mass model, which solves partial differential equations
YEARS = 5_000
STEPS_PER_YEAR = 365
AGE_CLASSES = 20_000
STATE = 20_000_000  # numbers held for one replicate: cells x growth groups x age classes x steps a year
TABLE_ROWS = 20_000_000  # rows of one output table, or of one policy's replicates
REPLICATES = 200_000
LIST_LENGTH = 1_000  # policies, designs, or values of a scanned parameter
FLEETS = 100
SPECIES = 50
SEARCHED_SPECIES = 10  # the most in a search for equilibria, which tries every subset of the species
FILE_BYTES = 50_000_000
R_DATA_BYTES = 500_000_000  # once unpacked: a workspace may hold many fits, each with its covariances
FISH = 1e17  # the most fish in a count, which must fit in a 64-bit integer
NEGLIGIBLE_BYTES = 50e6  # it is not worth asking the system whether it has this much


def require_within(what: str, count: float, limit: float, remedy: str) -> None:
    """Refuse a count that is over its limit, and say what to change."""
    if not count <= limit:
        raise InputError(f"{what} would be {count:,.0f}, over the limit of {limit:,.0f}; {remedy}")


# For each version of control groups, the newer first: its folder, the files that hold a group's limit and its use,
# and the name in memory.stat of the cache that the system can drop.
CGROUP = Path("/sys/fs/cgroup")
CGROUP_FILES = (
    (CGROUP, "memory.max", "memory.current", "inactive_file"),
    (CGROUP / "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def free_memory_bytes() -> float:
    """Return the memory that this process and its workers can still take, within any limit of a container or job."""
    import psutil  # here, since every command imports the limits and few ask about memory

    return min([psutil.virtual_memory().available, *_room_in_cgroups(), *_room_in_process()])


def _room_in_cgroups() -> Iterator[int]:
    """Yield the bytes that are free under each Linux control group that holds this process and limits its memory."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text("utf-8").splitlines():
            own_group = Path(line.split(":", 2)[-1].lstrip("/"))
            for group in (own_group, *own_group.parents):
                for root, limit, used, cache in CGROUP_FILES:
                    with suppress(OSError, ValueError, KeyError):  # no such group, or no limit on it
                        folder = root / group
                        counts = dict(row.split() for row in (folder / "memory.stat").read_text("utf-8").splitlines())
                        in_use = int((folder / used).read_text("utf-8")) - int(counts[cache])
                        yield int((folder / limit).read_text("utf-8")) - in_use


def _room_in_process() -> Iterator[int]:
    """Yield the bytes that are free under `ulimit -v` and `ulimit -d`, on systems that have them."""
    import psutil

    process = psutil.Process()
    if hasattr(process, "rlimit"):
        used = process.memory_info()
        for kind, in_use in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            limit = process.rlimit(kind)[0]
            if limit != psutil.RLIM_INFINITY:
                yield limit - in_use


def require_memory(what: str, needed_bytes: float, remedy: str) -> None:
    """Refuse work that needs more memory than is free, and say what to change."""
    if needed_bytes < NEGLIGIBLE_BYTES:
        return
    free_bytes = free_memory_bytes()
    if needed_bytes > free_bytes:
        raise InputError(
            f"{what} would need about {_size_in_words(needed_bytes)} of memory, "
            f"and {_size_in_words(free_bytes)} is free; {remedy}"
        )


def require_disk(what: str, needed_bytes: Iterable[tuple[Path, float]], remedy: str) -> None:
    """Refuse work that would write more to its folders than their disks have free. Folders may share a disk."""
    totals: Counter[int] = Counter()
    places: dict[int, Path] = {}
    for folder, size in needed_bytes:
        place = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        disk = place.stat().st_dev
        totals[disk] += round(size)
        places.setdefault(disk, place)
    for disk, total in totals.items():
        free_bytes = shutil.disk_usage(places[disk]).free
        if total > free_bytes:
            raise InputError(
                f"{what} would write about {_size_in_words(total)} to the disk of {places[disk]}, "
                f"which has {_size_in_words(free_bytes)} free; {remedy}"
            )


def _size_in_words(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{max(size_bytes, 0) / 1e6:,.0f} MB"
