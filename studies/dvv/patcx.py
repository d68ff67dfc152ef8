"""A synthetic series like that of PATCX, recovered from its correlation functions onward."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import synthetic
from figures import arguments, keep

import bayes_seis as bs

EARTHQUAKE = np.datetime64("2007-11-14T15:41")
DROP, HEALING, CYCLE, LAG = -0.8, 730.0, 0.4, 14
SEEDS = 8


def station(seed: int) -> tuple[bs.Correlations, pd.Series]:
    """Five years of daily autocorrelations, a tenth of them missing, and the air temperature."""
    rng = np.random.default_rng(seed)
    days = np.arange("2005-11-01T12", "2011-01-01T12", 24, dtype="M8[h]")
    season = 4 * np.cos(2 * np.pi * (np.arange(len(days)) - 85) / 365.25)
    temperature = pd.Series(18 + season + synthetic.red_noise(len(days), 5, rng), days)
    after = (days - EARTHQUAKE) / np.timedelta64(1, "D")
    # Logarithmic healing that sets in after a week and is 90 % done in two years.
    healed = 0.9 * np.log1p(100 * np.maximum(after, 0) / HEALING) / np.log1p(100)
    dvv = DROP * (after > 0) * np.maximum(1 - healed, 0)
    dvv += CYCLE / 8 * (temperature.shift(LAG).to_numpy() - 18)
    kept = (days >= np.datetime64("2006-01-01")) & (rng.uniform(size=len(days)) > 0.1)
    return synthetic.autocorrelations(days[kept], dvv[kept], 0.3, seed), temperature


def answers(result: Any) -> dict[str, tuple[Any, Any, Any]]:
    """Each quantity's median and 90 % interval."""
    step, table = result.step("2007-10-14", "2007-12-14"), result.summary()
    found = {
        n: tuple(step[[n, f"{n}_low", f"{n}_high"]]) for n in ("time", "size", "recovery_days")
    }
    found["lag"] = tuple(table.loc["lag[temperature]", ["median", "5%", "95%"]])
    found["peak_to_peak"] = tuple(2 * table.loc["seasonal_amplitude", ["median", "5%", "95%"]])
    return found


def main() -> None:
    options, held = arguments(__doc__), []
    truth = {"time": EARTHQUAKE, "size": DROP, "recovery_days": HEALING, "lag": LAG}
    for seed in range(1, 2 if options.quick else SEEDS + 1):
        correlations, temperature = station(seed)
        # Weather adds a little to the yearly cycle that five years of temperature really have.
        turn = np.exp(2j * np.pi * np.arange(len(temperature)) / 365.25)
        basis = np.column_stack([np.ones(len(turn)), turn.real, turn.imag])
        truth["peak_to_peak"] = CYCLE / 4 * np.hypot(*np.linalg.lstsq(basis, temperature)[0][1:])
        series = bs.measure_dvv(
            correlations, reference=("2006-01-01", "2007-10-31"), max_stretch=1.5
        )
        result = bs.invert_dvv(series, drivers={"temperature": temperature}, **options.controls)
        found = answers(result)
        held.append({name: low <= truth[name] <= high for name, (_, low, high) in found.items()})
        print(f"Synthetic, seed {seed}: {len(result.steps())} step(s). {result.verdict}")
        table = pd.DataFrame(found, ["median", "5%", "95%"]).T
        print(table.assign(truth=pd.Series(truth)), flush=True)
        if seed == 1:
            keep(series.plot(), "patcx_stretching", options)
            keep(result.plot(), "patcx", options)
    print(
        f"Of {len(held)} intervals, those that hold the truth:", pd.DataFrame(held).sum().to_dict()
    )


if __name__ == "__main__":
    main()
