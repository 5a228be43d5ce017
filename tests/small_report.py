"""A small report in the layout of Stock Synthesis, for an invented stock, worked out here with plain loops."""

import numpy as np

FIRST, LAST, END = 2001, 2008, 2011
YEARS, AGES, LENGTHS = range(FIRST, END + 1), np.arange(6), np.array([20.0, 40, 60])
R0, STEEPNESS, FEMALE, SPAWNING_TIME = 800.0, 0.7, 0.55, 0.25
NATURAL = np.array([[0.5, 0.3, 0.25, 0.25, 0.25, 0.25], [0.5, 0.35, 0.3, 0.3, 0.3, 0.3]])
WEIGHT = np.array([[0.05, 0.4, 1.0, 1.7, 2.3, 2.9], [0.05, 0.35, 0.9, 1.4, 1.8, 2.1]])
FECUNDITY = np.array([0, 0, 0.4, 1.5, 2.3, 2.9])
AT_LENGTH = np.array([[1, 0.7, 0.2, 0, 0, 0], [0, 0.3, 0.7, 0.6, 0.3, 0.1], [0, 0, 0.1, 0.4, 0.7, 0.9]])
WEIGHT_AT_LENGTH = 1e-5 * LENGTHS**3
MET = {1: np.array([0.2, 0.9, 1]), 2: np.array([0, 0.3, 1])}
KEPT = {1: MET[1] * [0, 0.6, 1], 2: MET[2]}
DEAD = {fleet: KEPT[fleet] + 0.5 * (MET[fleet] - KEPT[fleet]) for fleet in MET}
F = {year: {1: 0.1 + 0.04 * (year - FIRST), 2: 0.15 * (year > 2003)} for year in YEARS}
STRENGTH = dict(zip(YEARS, [1, 1.8, 0.5, 0.9, 1.3, 0.6, 1.1, 0.8, 1, 1, 1], strict=True))


def line(*items):
    words = [word for item in items for word in np.ravel(np.array(item, dtype=object))]
    return " ".join(word if isinstance(word, str) else f"{word:.6g}" for word in words)


def on_the_curve(depletion):
    return R0 * 4 * STEEPNESS * depletion / (1 - STEEPNESS + (5 * STEEPNESS - 1) * depletion)


def history(regime=1):
    """The unfished numbers and output; and each year's numbers, output, recruits and dead catches."""
    shares = np.array([FEMALE, 1 - FEMALE])
    virgin = R0 * shares[:, None] * np.exp(NATURAL - NATURAL.cumsum(axis=1))
    virgin[:, -1] /= 1 - np.exp(-NATURAL[:, -1])
    b0 = virgin[0] @ (FECUNDITY * np.exp(-SPAWNING_TIME * NATURAL[0]))
    numbers, rows = virgin.copy(), {}
    for year in YEARS:
        z = NATURAL + sum(F[year][fleet] * DEAD[fleet] @ AT_LENGTH for fleet in MET)
        output = numbers[0] @ (FECUNDITY * np.exp(-SPAWNING_TIME * z[0]))
        recruits = STRENGTH[year] * (regime if year > LAST else 1) * on_the_curve((output + 0.1) / b0)
        numbers[:, 0] = recruits * shares
        exposed = numbers * (1 - np.exp(-z)) / z
        dead = {k: (exposed * F[year][k] * (DEAD[k] * WEIGHT_AT_LENGTH @ AT_LENGTH)).sum() for k in MET}
        landed = {k: (exposed * F[year][k] * (KEPT[k] * WEIGHT_AT_LENGTH @ AT_LENGTH)).sum() for k in MET}
        rows[year] = {"numbers": numbers, "output": output, "recruits": recruits, "dead": dead, "landed": landed}
        left = numbers * np.exp(-z)
        numbers = np.column_stack([np.zeros(2), left[:, :-2], left[:, -2] + left[:, -1]])
    return virgin, b0, rows


def small_report(regime=1):
    virgin, b0, rows = history(regime)
    era = {year: "TIME" if year <= LAST else "FORE" for year in YEARS}
    text = ["#V3.30.22.1;_an_invented_run;_Stock_Synthesis", "", "Y TIME_SERIES report:16", "", "DEFINITIONS report:1"]
    text += [
        "N_seasons: 1",
        "Spawn_month: 4",
        line("Spawn_timing_in_season:", SPAWNING_TIME),
        "N_areas: 1",
        "N_platoons: 1",
    ]
    parameters = {"Eggs/kg_inter_Fem_GP_1": 1, "Eggs/kg_slope_wt_Fem_GP_1": 0, "FracFemale_GP_1": FEMALE}
    parameters |= {"SR_LN(R0)": np.log(R0), "SR_BH_steep": STEEPNESS, "SR_sigmaR": 0.5, "SR_autocorr": 0}
    text += [
        "",
        "PARAMETERS report:5",
        "Num Label Value",
        *(line(i + 1, *pair) for i, pair in enumerate(parameters.items())),
    ]
    text += ["", "DERIVED_QUANTITIES report:6", "F_report_basis: _abs_F;_with_F=Exploit(bio)"]
    text += ["B_ratio_denominator: 100%*Virgin_Biomass", "Label Value StdDev", line("SSB_Virgin", b0, 0.15 * b0)]
    for year, row in rows.items():
        depletion, exploitation = row["output"] / b0, sum(row["dead"].values()) / (row["numbers"] * WEIGHT)[:, 2:].sum()
        text += [line(f"SSB_{year}", row["output"], 0.2 * row["output"]), line(f"F_{year}", exploitation, 0)]
        text.append(line(f"Bratio_{year}", depletion, 0.1 * depletion))
    text += ["", "RECRUITMENT_DIST report:10", "Settle# Age Time_w/in_seas", "1 0 0"]
    text += ["", "CATCH report:15", "Fleet Fleet_Name Yr", "1 Trawl 2001", "2 Hook.Line 2001"]
    text += [
        "",
        "TIME_SERIES report:16 BioSmry_age:_2",
        "Area Yr Era Seas Bio_all SpawnBio dead(B):_1 F:_1 dead(B):_2 F:_2",
    ]
    for year, row in rows.items():
        fleets = [(row["dead"][fleet], F[year][fleet]) for fleet in MET]
        text.append(line(1, year, era[year], 1, (row["numbers"] * WEIGHT).sum(), row["output"], fleets))
    text += ["", "SPAWN_RECRUIT report:19 Function: 3", "Yr SpawnBio exp_recr with_regime pred_recr dev"]
    text.append(line("Virg", b0, R0, R0, R0, "_"))
    for year, row in rows.items():
        expected = on_the_curve((row["output"] + 0.1) / b0)
        with_regime = row["recruits"] / STRENGTH[year]
        text.append(line(year, row["output"], expected, with_regime, row["recruits"], np.log(STRENGTH[year])))
    text += ["", "LEN_SELEX report:31", line("Factor Fleet Yr Sex Label", LENGTHS)]
    for factor, by_fleet in (("Lsel", MET), ("Keep", KEPT), ("Dead", DEAD)):
        text += [line(factor, fleet, FIRST, sex, "label", by_fleet[fleet]) for fleet in MET for sex in (1, 2)]
    text += [
        "",
        "AGE_SELEX report:32",
        line("Factor Fleet Yr Sex Label", AGES),
        line("Fecund NA", FIRST, 1, "label", FECUNDITY),
    ]
    for fleet, sex in ((1, 1), (1, 2), (2, 1), (2, 2)):
        met = MET[fleet] @ AT_LENGTH
        text.append(line("Asel2", fleet, FIRST, sex, "label", met))
        text.append(
            line(
                "bodywt", fleet, FIRST, sex, "label", MET[fleet] * WEIGHT_AT_LENGTH @ AT_LENGTH / np.maximum(met, 1e-9)
            )
        )
    for title, weights in (("NUMBERS_AT_AGE", np.ones((2, 1))), ("BIOMASS_AT_AGE", WEIGHT)):
        text += ["", title, line("Area Sex Yr Beg/Mid Era", AGES)]
        for sex in (0, 1):
            text.append(line(1, sex + 1, FIRST - 2, "B VIRG", (virgin * weights)[sex]))
            text += [
                line(1, sex + 1, year, "B", era[year], (row["numbers"] * weights)[sex]) for year, row in rows.items()
            ]
    text += [
        "",
        "BIOLOGY report:42",
        "GP Bin Wt_F Wt_M",
        *(line(1, i + 1, w, w) for i, w in enumerate(WEIGHT_AT_LENGTH)),
    ]
    text += [
        "",
        "Natural_Mortality report:43",
        line("Bio_Pattern Sex", AGES),
        line(1, 1, NATURAL[0]),
        line(1, 2, NATURAL[1]),
    ]
    text += ["", "AGE_LENGTH_KEY report:50"]
    for morph in (1, 2):
        text += [
            "",
            f" Seas: 1 Sub_Seas: 2   Morph: {morph}",
            line("Age:", AGES),
            *map(line, LENGTHS[::-1], AT_LENGTH[::-1]),
            "mean",
        ]
    return "\r\n".join([*text, ""])
