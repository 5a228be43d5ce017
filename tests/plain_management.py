"""How hard each fleet fishes in a year, for the model in `plain_loops.py`.

The manager gives each fleet a target, which is an F or a weight of fish. `fishing_that_meets` then finds the Fs. Both
look ahead with a `forecast`: a function that takes a `Fishing` and returns the record that the year would have.
"""

from dataclasses import dataclass, replace

import plain_tables as tables

MEASURES = ("f", "catch_t", "landed_t")


@dataclass(frozen=True)
class Target:
    """What one fleet goes for in a year."""

    measure: str  # one of MEASURES
    amount: float
    by_step: tuple[float, ...] | None = None  # the amount's relative parts, if they are listed
    is_recorded: bool = False  # what has already happened is not capped by `max_f`
    includes_bycatch: bool = False  # it is part of a total, out of which the bycatch also comes


@dataclass
class Fishing:
    """How hard each fleet fishes in a year. Every field is by fleet."""

    f: dict[str, float]  # before closed months
    f_by_step: dict[str, list[float]]  # the yearly rate in each step, after closed months
    quota_t: dict[str, float]  # for the fleets that have one


def history_years(model):
    """Return the years for which any fleet has a record."""
    return sorted({year for fleet in model.fleets.values() for year in fleet.get("history", {}).get("years", [])})


def first_projected_year(model):
    """Return the first year after the history."""
    return max(history_years(model), default=model.years[0] - 1) + 1


def steered_fleets(model):
    """Return the names of the fleets that a policy steers. The others take bycatch at a fixed F."""
    return [name for name, fleet in model.fleets.items() if "fixed_f" not in fleet]


def sanctuaries_in(model, year):
    """Return the stretches that are closed in this year. A policy's own take the place of the coast's."""
    policy = model.scenario["policy"]
    coast = model.scenario["coast"]
    if "sanctuaries" in policy and year >= policy.get("closed_from", first_projected_year(model)):
        return policy["sanctuaries"]
    return coast["sanctuaries"] if year >= coast.get("closed_from", year) else []


# Advice


class Manager:
    """Gives each fleet its target for a year, and remembers the targets between assessments."""

    def __init__(self, model):
        self.model = model
        self.policy = model.scenario["policy"]
        self.steered = steered_fleets(model)
        self.has_standing_harvest = any(key in self.policy for key in ("f", "catch_t", "rule"))
        self.targets = {}  # by year
        self.next_assessment = None  # a year; None if the policy did not fish the last one

    def advise(self, year, spawners, forecast, records):
        """Return each fleet's target, from the first source that covers the year."""
        decided = entries_in(self.model.scenario["fishery"], year)
        listed = entries_in(self.policy, year)
        if year in history_years(self.model):
            targets = {name: recorded_target(fleet, year) for name, fleet in self.model.fleets.items()}
            self.next_assessment = None
        elif decided or (listed and self.has_standing_harvest):
            targets = self.scheduled_targets(decided or listed, records)
            self.next_assessment = None
        elif listed or self.next_assessment in (None, year):
            targets = self.advice_of_the_policy(year, spawners, forecast, records)
            if self.policy["observation_cv"] or self.policy["assessment_interval"] > 1 or self.has_cap():
                targets = self.as_quotas(targets, forecast)
            if self.has_cap() and records:
                targets = self.within_the_cap(targets, year, records)
            self.next_assessment = year + self.policy["assessment_interval"]
        else:
            targets = self.targets[year - 1]
        self.targets[year] = targets
        return targets

    def has_cap(self):
        """Return whether the policy limits the change in a quota."""
        return "max_catch_change" in self.policy

    def advice_of_the_policy(self, year, spawners, forecast, records):
        """Return the targets that the policy advises at an assessment, before any cap."""
        if "rule" in self.policy:
            return self.advice_of_the_rule(year, spawners, forecast, records)
        if "catch_t" in self.policy:
            return self.shared_out("catch_t", self.policy["catch_t"], records)
        if "f" in self.policy or not self.policy.get("schedule"):
            return self.shared_out("f", self.policy.get("f", 0.0), records)

        # A schedule that stands alone repeats its own latest year. Until it begins, the fishing goes on as it was.
        begun = [entry["year"] for entry in self.policy["schedule"] if entry["year"] <= year]
        if begun:
            return self.scheduled_targets(entries_in(self.policy, max(begun)), records)
        return self.targets_as_in(year - 1, records)

    def targets_as_in(self, year, records):
        """Return the targets that repeat the latest year, up to this one, whose harvest was recorded or decided."""
        if year in history_years(self.model):
            targets = self.shared_out("f", 0.0, records)
            for name in self.steered:
                targets[name] = replace(recorded_target(self.model.fleets[name], year), is_recorded=False)
            return targets
        if decided := entries_in(self.model.scenario["fishery"], year):
            return self.scheduled_targets(decided, records)
        if year < self.model.years[0]:
            return self.shared_out("f", self.model.scenario["initial"].get("f", 0.0), records)
        return self.targets_as_in(year - 1, records)

    def advice_of_the_rule(self, year, spawners, forecast, records):
        """Return the targets of a harvest control rule, which cuts the fishing when the stock is low."""
        rule = self.policy["rule"]
        full_f = self.as_number(rule["f"], records)
        if rule.get("sees") == "spawning":
            record = forecast(fishing_that_meets(self.model, self.shared_out("f", full_f, records), forecast))
            spawning = record.steps[self.model.spawning_season.index(1)]
            spawners = {name: spawning.total(name) for name in ("spawning_biomass_t", "spawning_output")}
            spawners["depletion"] = spawners["spawning_output"] / self.model.unfished.b0

        depletion = spawners["depletion"]
        trigger = as_depletion(rule["trigger"], spawners)
        limit = as_depletion(rule["limit"], spawners)
        if depletion <= limit:
            f = 0.0
        elif depletion >= trigger:
            f = full_f
        else:
            f = full_f * (depletion - limit) / (trigger - limit)
            if rule["ramp"] == "catch":
                f *= trigger / depletion

        buffer = tables.latest(rule.get("buffer_from_year", {}), year, otherwise=rule.get("buffer", 1.0))
        if rule.get("buffer_on") == "catch":
            return self.as_quotas(self.shared_out("f", f, records), forecast, factor=buffer)
        return self.shared_out("f", f * buffer, records)

    def as_quotas(self, targets, forecast, factor=1.0):
        """Replace each steered fleet's F by the catch that it would take, times a factor."""
        record = forecast(fishing_that_meets(self.model, targets, forecast))
        quotas = dict(targets)
        for name in self.steered:
            if targets[name].measure == "f":
                quotas[name] = replace(
                    targets[name], measure="catch_t", amount=factor * record.total(("catch_t", name))
                )
        return quotas

    def within_the_cap(self, quotas, year, records):
        """Scale the fleets' quotas alike, so that their total is within `max_catch_change` of last year's."""
        last_year = records[year - 1]
        last_t = {}
        for name in self.model.fleets:
            last_target = self.targets[year - 1][name]
            caught_t = last_year.total(("catch_t", name))
            landed_t = last_year.total(("landed_t", name))
            in_measure = {"catch_t": 1.0, "landed_t": landed_t / caught_t if landed_t else 1.0}
            if name in last_year.fishing.quota_t and not last_target.is_recorded:
                caught_t = last_year.fishing.quota_t[name] / in_measure[last_target.measure]
            last_t[name] = caught_t * in_measure.get(quotas[name].measure, 1.0)
        if not any(last_t[name] for name in self.steered):
            return quotas  # a cap would keep a closed fishery closed for good

        counted = self.model.fleets if quotas[self.steered[0]].includes_bycatch else self.steered
        last_total_t = sum(last_t[name] for name in counted)
        advised_t = sum(quotas[name].amount for name in self.steered)
        cap = self.policy["max_catch_change"]
        allowed_t = min(max(advised_t, last_total_t * (1 - cap)), last_total_t * (1 + cap))
        capped = dict(quotas)
        for name in self.steered:
            share = quotas[name].amount / advised_t if advised_t else self.shares("catch_t", records)[name]
            capped[name] = replace(quotas[name], amount=allowed_t * share)
        return capped

    def scheduled_targets(self, entries, records):
        """Return the targets from a year's entries in a schedule. A steered fleet that they leave out does not fish."""
        targets = self.shared_out("f", 0.0, records)
        for entry in entries:
            [measure] = [measure for measure in MEASURES if measure in entry]
            if "fleet" not in entry:
                return self.shared_out(measure, entry[measure], records)
            targets[entry["fleet"]] = Target(measure, self.as_number(entry[measure], records), entry.get("by_step"))
        return targets

    def shared_out(self, measure, total, records):
        """Share a total among the steered fleets, and give each bycatch fleet its fixed F."""
        targets = {name: Target("f", fleet.get("fixed_f", 0.0)) for name, fleet in self.model.fleets.items()}
        for name, share in self.shares(measure, records).items():
            targets[name] = Target(measure, share * self.as_number(total, records), includes_bycatch=measure != "f")
        return targets

    def shares(self, measure, records):
        """Return each steered fleet's share of a total F or catch."""
        if "shares" in self.policy:
            parts = [self.policy["shares"].get(name, 0.0) for name in self.steered]
        elif measure == "f" and any("f_share" in fleet for fleet in self.model.fleets.values()):
            return f_shares(self.model)
        else:
            parts = [sum(amount_in(record, measure, name) for record in self.recent(records)) for name in self.steered]
        return dict(zip(self.steered, tables.as_shares(parts), strict=True)) if any(parts) else f_shares(self.model)

    def recent(self, records):
        """Return the records of the last few years of the history."""
        past = [record for year, record in records.items() if year < first_projected_year(self.model)]
        return past[-self.model.scenario["fishery"]["recent_years"] :]

    def as_number(self, amount, records):
        """Return an amount that is given as a number, or as an F such as "0.8 F_recent"."""
        if not isinstance(amount, str):
            return amount
        multiple = float(amount.removesuffix("F_recent") or 1)
        recent_fs = [sum(record.fishing.f[name] for name in self.steered) for record in self.recent(records)]
        return multiple * sum(recent_fs) / len(recent_fs)


def entries_in(table, year):
    """Return the entries that a table's schedule has for this year."""
    return [entry for entry in table.get("schedule", []) if entry["year"] == year]


def recorded_target(fleet, year):
    """Return what a fleet's history says of this year. If it leaves the year out, the fleet did not fish."""
    history = fleet.get("history", {"years": []})
    if year not in history["years"]:
        return Target("f", 0.0, is_recorded=True)
    measure = "f" if history.get("f") else "catch_t"
    amount = history[measure][history["years"].index(year)]
    return Target(measure, amount, history.get("by_step", {}).get(str(year)), is_recorded=True)


def amount_in(record, measure, fleet):
    """Return a fleet's F or its catch in a past year. A recorded catch counts in full, even if it was not taken."""
    if measure == "f":
        return record.fishing.f[fleet]
    return record.fishing.quota_t.get(fleet, record.total(("catch_t", fleet)))


def f_shares(model):
    """Return each steered fleet's stated share of an F. They are even if none is stated."""
    steered = steered_fleets(model)
    parts = [model.fleets[name].get("f_share", 0.0) for name in steered]
    return dict(zip(steered, tables.as_shares(parts if any(parts) else [1] * len(parts)), strict=True))


def as_depletion(level, spawners):
    """Return a rule's trigger or limit, such as 0.4 or "900 t", as a share of B0."""
    if not isinstance(level, str):
        return level
    amount, unit = level.split()
    present = spawners[{"t": "spawning_biomass_t", "output": "spawning_output"}[unit]]
    return spawners["depletion"] * float(amount) / present if present else 0.0


# From targets to fishing mortality


@dataclass
class Effort:
    """One F to be found or applied: a fleet's for the year, or for one step if its catch is listed by step."""

    fleet: str
    f: float
    pattern: list[float]  # the factor on that F in each step, after closed months
    share_of_year: float = 1.0
    share_of_quota: float = 0.0


def usual_pattern(model, name):
    """Return the factor on a fleet's F in each step, before closed months. Its mean is 1."""
    fleet = model.fleets[name]
    parts = fleet.get("f_by_step")
    if parts is None:
        parts = [0.0] * model.steps
        past = [recorded_target(fleet, year) for year in history_years(model)]
        listed = [target for target in past if target.by_step and target.amount]
        for target in listed[-model.scenario["fishery"]["recent_years"] :]:
            for step, share in enumerate(tables.as_shares(target.by_step)):
                parts[step] += target.amount * share
    return [model.steps * share for share in tables.as_shares(parts)] if any(parts) else [1.0] * model.steps


def efforts_for(model, name, target):
    """Return the Fs that make up one fleet's target. Those that must take a catch are still 0."""
    is_open = tables.open_season(model.scenario)
    if target.by_step and target.is_recorded:
        is_open = [1.0] * model.steps  # the record says when it was fished

    if target.by_step and target.measure != "f":
        parts = [part * share for part, share in zip(target.by_step, is_open, strict=True)]
        shares = tables.as_shares(parts if any(parts) else target.by_step)
        efforts = []
        for step in range(model.steps):
            pattern = [is_open[step] if other == step else 0.0 for other in range(model.steps)]
            efforts.append(Effort(name, 0.0, pattern, share_of_year=1 / model.steps, share_of_quota=shares[step]))
        return efforts

    spread = usual_pattern(model, name)
    if target.by_step:
        spread = [model.steps * share for share in tables.as_shares(target.by_step)]
    pattern = [factor * share for factor, share in zip(spread, is_open, strict=True)]
    if target.measure != "f":
        return [Effort(name, 0.0, pattern, share_of_quota=1.0)]
    if target.is_recorded or name not in steered_fleets(model):
        return [Effort(name, target.amount, pattern)]
    return [Effort(name, min(target.amount, model.scenario["fishery"]["max_f"]), pattern)]


def fishing_from(model, efforts, quota_t):
    """Add up the efforts by fleet."""
    f = dict.fromkeys(model.fleets, 0.0)
    f_by_step = {name: [0.0] * model.steps for name in model.fleets}
    for effort in efforts:
        f[effort.fleet] += effort.f * effort.share_of_year
        for step in range(model.steps):
            f_by_step[effort.fleet][step] += effort.f * effort.pattern[step]
    return Fishing(f, f_by_step, quota_t)


def fishing_before_the_start(model):
    """Return the fishing that shaped the starting stock. Without `initial.f` there was not even any bycatch."""
    f = model.scenario["initial"].get("f", 0.0)
    efforts = []
    for name, fleet in model.fleets.items():
        fleet_f = f * f_shares(model).get(name, 0.0) + fleet.get("fixed_f", 0.0) if f else 0.0
        efforts += efforts_for(model, name, Target("f", fleet_f, is_recorded=True))
    return fishing_from(model, efforts, quota_t={})


def quotas_after_bycatch(model, targets, record):
    """Return the tonnes that each fleet with a quota may take, once any bycatch has come out of the total."""
    quota_t = {name: target.amount for name, target in targets.items() if target.measure != "f"}
    total_t = sum(quota_t.values())
    for name in quota_t:
        if targets[name].includes_bycatch and total_t > 0:
            bycatch_fleets = [other for other in model.fleets if other not in steered_fleets(model)]
            bycatch_t = sum(record.total((targets[name].measure, other)) for other in bycatch_fleets)
            quota_t[name] *= max(1 - bycatch_t / total_t, 0)
    return quota_t


def fishing_that_meets(model, targets, forecast):
    """Return the least Fs that meet the targets, with `max_f` for any fleet that cannot take its catch.

    Each round supposes that a catch is in proportion to its F. In truth it rises more slowly, so from a tiny F the
    rounds climb to the least answer.
    """
    tiny_f = 1e-9
    max_f = model.scenario["fishery"]["max_f"]
    efforts = [effort for name, target in targets.items() for effort in efforts_for(model, name, target)]
    if all(target.measure == "f" for target in targets.values()):
        return fishing_from(model, efforts, quota_t={})

    for _ in range(20_000):
        record = forecast(fishing_from(model, efforts, quota_t={}))
        quota_t = quotas_after_bycatch(model, targets, record)
        has_settled = True
        for effort in efforts:
            if not effort.share_of_quota:
                continue
            wanted_t = effort.share_of_quota * quota_t[effort.fleet]
            fished_steps = [record.steps[step] for step in range(model.steps) if effort.pattern[step]]
            taken_t = sum(step.total((targets[effort.fleet].measure, effort.fleet)) for step in fished_steps)
            if wanted_t == 0:
                better_f = 0.0
            elif effort.f == 0:
                better_f = tiny_f
            else:
                better_f = min(effort.f * wanted_t / taken_t, max_f) if taken_t else max_f
            has_settled &= abs(better_f - effort.f) <= 1e-13 * better_f
            effort.f = better_f
        if has_settled:
            return fishing_from(model, efforts, quota_t)
    raise ArithmeticError("The fleets' Fs did not settle.")
