"""Whether all that is given by step of the year fits `time.steps_per_year`."""

from collections.abc import Iterator

from abm.base.typed_tables import BadKey
from abm.models.stock.scenario.management_checks import tables_with_schedules
from abm.models.stock.scenario.tables import StockTables

NEEDS_STEPS = "needs several steps a year; set time.steps_per_year"


def check_steps(scenario: StockTables) -> None:
    steps = scenario.time.steps_per_year
    for key, parts in _lists_by_step(scenario):
        if steps == 1:
            raise BadKey(key, NEEDS_STEPS)
        if len(parts) != steps or not any(parts):
            raise BadKey(key, f"must be {steps} numbers, one for each step of the year, not all 0")
    for outer_key, outer in scenario.tables_by_age().items():
        for key, table in outer.variants(outer_key):
            for name in table.from_step or ():
                if not (name.isascii() and name.isdecimal() and name == str(int(name)) and 2 <= int(name) <= steps):
                    raise BadKey(
                        f"{key}.from_step.{name}", f"must be a step from 2 to {steps}" if steps > 1 else NEEDS_STEPS
                    )
    stock, settling = scenario.stock, scenario.recruitment.settling
    if stock.spawning_time > 1 and not (
        settling and stock.spawning_survival == "exponential" and stock.f_before_spawning is None
    ):
        needs = 'unless there is recruitment.settling, and stock.spawning_survival = "exponential"'
        raise BadKey("stock.spawning_time", f"must be at most 1 (got {stock.spawning_time:g}), {needs}")
    if settling:
        if steps == 1:
            raise BadKey("recruitment.settling", f"{NEEDS_STEPS}, or give the wait as stock.recruit_age")
        if settling.spawning_step > steps:
            raise BadKey("recruitment.settling.spawning_step", f"must be at most time.steps_per_year, {steps}")
        if len(set(settling.steps_of_arrival(steps))) < len(settling.after_steps):
            raise BadKey("recruitment.settling.after_steps", "two of them fall in the same step of the year")


def _lists_by_step(scenario: StockTables) -> Iterator[tuple[str, tuple[float, ...]]]:
    fleets = scenario.all_fleets
    for name, fleet in fleets.items():
        yield from (
            (fleets.key(name, key), getattr(fleet, key)) for key in fleet.given("f_by_step", "long_run_f_by_step")
        )
    for key, history in scenario.histories.items():
        yield from ((f"{key}.by_step.{year}", parts) for year, parts in (history.by_step or {}).items())
    for path, table in tables_with_schedules(scenario).items():
        for number, entry in enumerate(table.schedule or ()):
            if entry.by_step is not None:
                yield f"{'.'.join(path)}.schedule.{number}.by_step", entry.by_step
