"""`bayes-seis demo`."""

from __future__ import annotations

from pathlib import Path

import click

import bayes_seis as bs
from bayes_seis.cli.outputs import (
    deliver,
)
from bayes_seis.cli.shared import (
    FILE,
)
from bayes_seis.files import writable_path

CREDIT = "K. Azúa Quezada (2021), MSc thesis, Universidad de Chile"


@click.command()
@click.option("-o", "--output", type=FILE, default="demo", show_default=True, help="A folder.")
def demo(output: Path) -> int:
    """Invert a measured Rayleigh curve from Mejillones, Chile."""
    result = writable_path(output / "mejillones.nc")
    click.echo(f"Rayleigh phase velocity on the Mejillones Peninsula, from {CREDIT}.")
    curve = bs.read_curve(Path(__file__).with_name("mejillones_mean_curve.csv"), sigma=0.03)
    prior = bs.ProfilePrior(
        vs=(1.5, 4.5), max_depth=10, vp_vs=1.75, density="berteussen", increasing=True
    )
    posterior = bs.invert_profile(curve, prior, noise="fixed", seed=1, target_ess=1000)
    return deliver(posterior, result, result.with_suffix(".png"))
