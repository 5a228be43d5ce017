"""Richardson's question with chances: how hard can the sharks be fished, with a 10% risk of losing them?"""

from typing import Any

import pandas as pd
import publish

import abm

# The thesis judges survival over 23 months. Sixteen cells fit its sanctuary, and leave a dozen sharks to a cell.
WEB: dict[str, Any] = {"time.end": 23, "time.samples": 47, "coast.cells": 16}
LAYOUTS = {"No sanctuary": [], "Middle quarter closed": [[0.375, 0.625]]}
SCALES, REPLICATES = (100, 1000), 400


def study(scale: int) -> abm.Result:
    web = abm.load("school-shark-sanctuary", WEB | {"scale.individuals_per_unit": scale})
    return abm.project(web, search="f", species="shark", sanctuaries=LAYOUTS.values(), replicates=REPLICATES, seed=1)


if __name__ == "__main__":
    rows = [(f"{2 * scale:,}", *(one["harvest"] for one in study(scale).values["search"])) for scale in SCALES]
    publish.table("shark-chances", pd.DataFrame(rows, columns=["Sharks at the start", *LAYOUTS]))
    as_built = abm.load("school-shark-sanctuary", WEB)
    both = abm.project(
        as_built, f=[0.47, 0.6], species="shark", sanctuaries=LAYOUTS.values(), replicates=REPLICATES, seed=1
    )
    publish.figure("shark-chances", both.plot("extinction"))
