"""R data files, written as R writes them, with an invented whiting as an FLStock and as a fit of SAM."""

import gzip
import struct
from typing import NamedTuple

import numpy as np

AGES, YEARS = range(1, 6), range(2001, 2021)
NULL = struct.pack(">i", 254)


class R(NamedTuple):
    """A value with attributes. Without a value it is an S4 object."""

    value: object
    attributes: dict


def ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def _text(text):
    return ints(9 | 1 << 15, len(text.encode())) + text.encode()


def _pairs(named):
    return b"".join(ints(2 | 1 << 10, 1) + _text(name) + serialised(one) for name, one in named.items()) + NULL


def serialised(one):
    value, attributes = one if isinstance(one, R) else (one, {})
    if isinstance(value, bytes):
        return value
    if isinstance(value, dict):
        value, attributes = tuple(value.values()), {"names": list(value)} | attributes
    if value is None:
        kind, body = 25, b""
    elif isinstance(value, tuple):
        kind, body = 19, ints(len(value)) + b"".join(map(serialised, value))
    elif isinstance(value, list) and isinstance(value[0], str):
        kind, body = 16, ints(len(value)) + b"".join(map(_text, value))
    else:
        array = np.atleast_1d(value)
        kind, body = 14, ints(array.size) + array.astype(">f8").tobytes("F")
        attributes = ({"dim": list(array.shape)} if array.ndim > 1 else {}) | attributes
    return ints(kind | bool(attributes) << 9) + body + (_pairs(attributes) if attributes else b"")


def rds(one):
    return b"X\n" + ints(3, 0x40300, 0x30500, 5) + b"UTF-8" + serialised(one)


def workspace(**objects):
    return b"RDX2\nX\n" + ints(2, 0x30600, 0x20300) + _pairs(objects)


def tables():
    """By slot, as [age, year]. Survival has process error, so that the past cannot be replayed from recruits."""
    rng, shape = np.random.default_rng(3), (len(AGES), len(YEARS))
    weight = np.array([0.1, 0.3, 0.5, 0.7, 0.9])[:, None] * rng.lognormal(0, 0.05, shape)
    f = np.array([0.2, 0.8, 1, 1.1, 1.1])[:, None] * np.linspace(0.8, 0.3, len(YEARS)) * rng.lognormal(0, 0.1, shape)
    m, mature = np.array([0.5, 0.3, 0.2, 0.2, 0.2])[:, None] + 0 * f, np.array([0, 0.5, 1, 1, 1])[:, None] + 0 * f
    numbers = np.zeros(shape)
    numbers[:, 0] = 5000, 2000, 700, 300, 200
    for year in range(1, len(YEARS)):
        alive = (numbers * np.exp(-f - m))[:, year - 1] * rng.lognormal(0, 0.1, len(AGES))
        spawners = (numbers * mature * weight)[:, year - 1].sum()
        numbers[:, year] = 8000 * spawners / (600 + spawners) * rng.lognormal(0, 0.2), *alive[:-2], alive[-2:].sum()
    found = {"stock.n": numbers, "harvest": f, "m": m, "mat": mature, "stock.wt": weight, "catch.wt": 1.1 * weight}
    return found | {"m.spwn": 0 * f, "harvest.spwn": 0 * f}


def quant(values, unit, first_age=1):
    """From [age, year], or all six axes."""
    values = np.reshape(values, (*np.shape(values), 1, 1, 1, 1)[:6])
    names = [
        [str(first + i) for i in range(length)]
        for first, length in zip((first_age, YEARS[0], 1, 1, 1, 1), values.shape, strict=True)
    ]
    return R(values, {"dimnames": tuple(names), "units": [unit], "class": ["FLQuant"]})


def flstock(changes=None, units=None, first_age=1, **ranges):
    labels = {"stock.n": "thousands", "harvest": "f", "stock.wt": "kg", "catch.wt": "kg"} | (units or {})
    slots = {name: quant(one, labels.get(name, "NA"), first_age) for name, one in (tables() | (changes or {})).items()}
    ranges = {"plusgroup": first_age + 4, "minfbar": first_age + 1, "maxfbar": first_age + 3} | ranges
    return R(None, slots | {"name": ["Whiting"], "range": R(list(ranges.values()), {"names": list(ranges)})})


def flsam(log_ssb_sd=0.2, changes=None):
    stock = flstock(changes).attributes
    params = {"name": ["logfbar"] + ["logssb"] * len(YEARS), "std.dev": [9.0] + [0.1] * (len(YEARS) - 1) + [log_ssb_sd]}
    return R(None, {name: stock[name] for name in ("stock.n", "harvest", "range")} | {"params": params})


def spawning_biomass(slots):
    alive = slots["stock.n"] * np.exp(-slots["harvest.spwn"] * slots["harvest"] - slots["m.spwn"] * slots["m"])
    return (alive * slots["mat"] * slots["stock.wt"]).sum(axis=0)


def sam(error=1.0):
    """With two catch fleets, modelled maturity, and no catch in its last year."""
    slots = tables()
    mature = np.clip(0.9 * slots["mat"], 0.01, 1)
    logs = {
        "logssb": np.log(error * spawning_biomass(slots | {"mat": mature})),
        "logfbar": np.log(slots["harvest"][1:4].mean(axis=0)),
    }
    observed = np.array([(year, fleet, 1) for year in YEARS for fleet in (1, 2, 3) if year < YEARS[-1] or fleet == 3])
    data = {"natMor": "m", "propMat": "mat", "stockMeanWeight": "stock.wt", "propF": "harvest.spwn", "propM": "m.spwn"}
    caught = np.stack([slots["stock.wt"].T, 2 * slots["stock.wt"].T], axis=2)[:-1]
    fit = {
        "sdrep": {
            "value": R(np.concatenate(list(logs.values())), {"names": [name for name in logs for _ in YEARS]}),
            "sd": np.full(2 * len(YEARS), 0.15),
        },
        "pl": {
            "logN": np.log(slots["stock.n"]),
            "logF": np.log(np.vstack([0.75 * slots["harvest"], 0.25 * slots["harvest"]])),
            "logitMO": np.log(np.vstack([mature.T, mature.T]) / (1 - np.vstack([mature.T, mature.T]))),
        },
        "data": {name: slots[slot].T for name, slot in data.items()}
        | dict.fromkeys(("catchMeanWeight", "landMeanWeight", "disMeanWeight"), caught)
        | {"landFrac": 1 + 0 * caught, "years": list(YEARS), "fleetTypes": [0, 0, 2]}
        | {"aux": observed, "logobs": np.ones(len(observed))},
        "conf": {
            "minAge": 1,
            "maxAgePlusGroup": 1,
            "fbarRange": [2, 4],
            "matureModel": 1,
            "keyLogFsta": np.array([range(5), range(5, 10), [-1] * 5]),
        },
    }
    return R(fit, {"class": ["sam"]})


def write_stock(folder, **objects):
    path = folder / "stock.RData"
    path.write_bytes(gzip.compress(workspace(**(objects or {"whiting": flstock(), "fit": flsam()}))))
    return path
