"""Upper limits, above anything real, checked before memory is taken.

Whether work fits this machine's memory and disks.
"""

import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import psutil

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


# A container's limit, its use, and the name in memory.stat of the cache that it can drop: cgroups 2, then 1.
CGROUP = Path("/sys/fs/cgroup")
CGROUP_FILES = (
    (CGROUP, "memory.max", "memory.current", "inactive_file"),
    (CGROUP / "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def free_memory_bytes() -> float:
    """What this process and its workers can still take, within any limit of a container or a batch job."""
    return min([psutil.virtual_memory().available, *_room_in_cgroups(), *_room_in_process()])


def _room_in_cgroups() -> Iterator[int]:
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text("utf-8").splitlines():
            own = Path(line.split(":", 2)[-1].lstrip("/"))
            for group in (own, *own.parents):
                for root, limit, used, cache in CGROUP_FILES:
                    with suppress(OSError, ValueError, KeyError):  # no such group, or no limit on it
                        folder = root / group
                        counts = dict(row.split() for row in (folder / "memory.stat").read_text("utf-8").splitlines())
                        in_use = int((folder / used).read_text("utf-8")) - int(counts[cache])
                        yield int((folder / limit).read_text("utf-8")) - in_use


def _room_in_process() -> Iterator[int]:
    """Under `ulimit -v` and `ulimit -d`, on systems that have them."""
    process = psutil.Process()
    if hasattr(process, "rlimit"):
        used = process.memory_info()
        for kind, in_use in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            limit = process.rlimit(kind)[0]
            if limit != psutil.RLIM_INFINITY:
                yield limit - in_use


def require_memory(what: str, needed_bytes: float, remedy: str) -> None:
    if needed_bytes < 50e6:  # not worth asking the system about
        return
    free_bytes = free_memory_bytes()
    if needed_bytes > free_bytes:
        raise InputError(
            f"{what} would need about {_size(needed_bytes)} of memory, and {_size(free_bytes)} is free; {remedy}"
        )


def require_disk(what: str, needed_bytes: Iterable[tuple[Path, float]], remedy: str) -> None:
    """The needs of folders that share a disk are added up."""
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
                f"{what} would write about {_size(total)} to the disk of {places[disk]}, "
                f"which has {_size(free_bytes)} free; {remedy}"
            )


def _size(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{max(size_bytes, 0) / 1e6:,.0f} MB"
