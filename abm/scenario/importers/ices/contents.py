"""Find the stocks in an R file, and pick one."""

from collections.abc import Iterator
from typing import NamedTuple

from abm.base.errors import InputError
from abm.scenario.importers.ices.estimates import Choices, Estimates
from abm.scenario.importers.ices.flstock import flstock_estimates, has_numbers, is_fit_of, is_flsam, is_flstock
from abm.scenario.importers.ices.sam import is_sam, sam_estimates
from abm.tables.r_data import RObject

MOST_DEPTH, MOST_LISTED = 4, 40


class Stock(NamedTuple):
    path: tuple[str, ...]  # the names that lead to it
    found: RObject
    fit: RObject | None = None  # the FLSAM of an FLStock

    @property
    def has_estimates(self) -> bool:
        return is_sam(self.found) or self.fit is not None or has_numbers(self.found)

    def estimates(self, choices: Choices) -> Estimates:
        if is_sam(self.found):
            return sam_estimates(self.found, choices)
        return flstock_estimates(self.found, self.fit, choices)


def _stocks(holder: RObject, path: tuple[str, ...]) -> Iterator[Stock]:
    fits = {name: one for name, one in holder.items() if is_flsam(one)}
    for name, one in holder.items():
        if is_sam(one):
            yield Stock((*path, name), one)
        elif is_flstock(one):
            own = {fit_name: fit for fit_name, fit in fits.items() if is_fit_of(fit, one)}
            if len(own) > 1 and not has_numbers(one):
                yield from (Stock((*path, f"{name}+{fit_name}"), one, fit) for fit_name, fit in own.items())
            else:
                yield Stock((*path, name), one, next(iter(own.values()), None))
        elif len(path) < MOST_DEPTH:
            yield from _stocks(one, (*path, name))


def chosen_stock(content: RObject, name: str | None, file: str) -> tuple[str, Stock]:
    """With its name, which is empty for the lone object of an .rds file."""
    stocks = [Stock(("",), content)] if is_sam(content) or is_flstock(content) else list(_stocks(content, ()))
    if not stocks:
        inner = [one for _, one in content.items()]
        is_a_fit = any(map(is_flsam, [content, *inner, *(one for holder in inner for _, one in holder.items())]))
        lacks = "an FLSAM, but not the FLStock with its weights; save them together" if is_a_fit else ""
        raise InputError(f"holds {lacks or 'no FLStock and no fit of SAM'}")
    last_names = [one.path[-1] for one in stocks]
    named = {
        last if last_names.count(last) == 1 and not last.isdecimal() else ".".join(one.path): one
        for last, one in zip(last_names, stocks, strict=True)
    }
    assessed = {own: one for own, one in named.items() if one.has_estimates} or named
    matches = [(own, one) for own, one in named.items() if name in (own, ".".join(one.path), "$".join(one.path))]
    if name is None and len(assessed) == 1:
        return next(iter(assessed.items()))
    if name is not None and matches:
        return matches[0]
    if list(named) == [""]:
        raise InputError("holds one stock, without a name; give the file alone")
    listed = ", ".join(list(assessed)[:MOST_LISTED]) + (" and more" if len(assessed) > MOST_LISTED else "")
    problem = f"holds {len(assessed)} stocks" if name is None else f"holds no stock named {name!r}"
    raise InputError(f"{problem}; pick one as {file}:{next(iter(assessed))}, from {listed}")
