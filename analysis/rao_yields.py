"""Rao (2016), Tables 5.10 to 5.12, beside the converged steady states."""

import numpy as np
import pandas as pd
import publish

import abm

RATES = [0.7, 1.4, 2.1, 2.8, 3.5, 4.2, 4.9, 5.6, 10.5]
PUBLISHED = {  # by diffusion, then by the number of zones; one yield for each rate
    0.1: {
        1: [1.730568, 2.795469, 3.205285, 2.980892, 2.178531, 1.129321, 0.670693, 0.548144, 0.34895],
        2: [1.734707, 2.815708, 3.262787, 3.116243, 2.477112, 1.657743, 1.147688, 0.913793, 0.501663],
        4: [1.741538, 2.847701, 3.348913, 3.303159, 2.830268, 2.187961, 1.706765, 1.417482, 0.794921],
        8: [1.784138, 3.033704, 3.804634, 4.174506, 4.24547, 4.136744, 3.955198, 3.764675, 2.95608],
        16: [1.842206, 3.267429, 4.325931, 5.073841, 5.570251, 5.873084, 6.0348, 6.099261, 5.725805],
    },
    1: {
        1: [1.753978, 2.899695, 3.471653, 3.533471, 3.210255, 2.723971, 2.307941, 2.030675, 1.431415],
        2: [1.777618, 3.004482, 3.732666, 4.03875, 4.027124, 3.819868, 3.529529, 3.23248, 2.015941],
        4: [1.806458, 3.12476, 4.010643, 4.534864, 4.78123, 4.8377, 4.781996, 4.670519, 3.82682],
        8: [1.87839, 3.403117, 4.607401, 5.526567, 6.197189, 6.655862, 6.93779, 7.075454, 5.936076],
        16: [1.9005, 3.478412, 4.7456, 5.714287, 6.397072, 6.806975, 6.957522, 6.862914, 1.684389],
    },
    10: {
        1: [1.823057, 3.191918, 4.161546, 4.797125, 5.170131, 5.351554, 5.404406, 5.378536, 4.773903],
        2: [1.853153, 3.303016, 4.386079, 5.144227, 5.624508, 5.877973, 5.957286, 5.913185, 4.78675],
        4: [1.890472, 3.445484, 4.68836, 5.643471, 6.335924, 6.791159, 7.034499, 7.090663, 4.043021],
        8: [1.919047, 3.549009, 4.896255, 5.967356, 6.769108, 7.308557, 7.593034, 7.630203, 2.024522],
        16: [1.911459, 3.515612, 4.814192, 5.809044, 6.50218, 6.895842, 6.992606, 6.795569, 0.239171],
    },
}

if __name__ == "__main__":
    result = abm.sanctuaries("brown-shrimp-density-mass", f=RATES, diffusion=list(PUBLISHED))
    designs = result.designs
    designs["published"] = np.ravel([list(by_zones.values()) for by_zones in PUBLISHED.values()])
    designs["both"] = designs["yield"].map("{:.2f}".format) + designs["published"].map(" ({:.2f})".format)
    for number, diffusion in zip((10, 11, 12), PUBLISHED, strict=True):
        wide = designs[designs["diffusion"] == diffusion].pivot(index="f", columns="zones", values="both")
        publish.table(f"rao-5-{number}", wide.add_prefix("Zones: ").rename_axis("F").reset_index())

    gap = (designs["published"] / designs["yield"] - 1).abs()
    rows = {"all": designs["f"] > 0, "F up to 2.1": designs["f"] <= 2.1, "F = 10.5": designs["f"] == 10.5}
    gaps = [(name, f"{gap[these].median():.1%}", f"{gap[these].max():.1%}") for name, these in rows.items()]
    publish.table("rao-gaps", pd.DataFrame(gaps, columns=["Designs", "Median gap", "Largest gap"]))
    publish.figure("rao-yields", result.plot("yield_curves"))
