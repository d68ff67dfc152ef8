"""What `map` and `tomography` share: the prior of a field, and resolution tests."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.shared import given, refuse, together

FIELD_PRIOR = "prior", "cells", "length", "contrast"


def field_options(family: str) -> Any:
    """The options that `field_prior` reads, for a command whose default prior is this one."""
    return together(
        click.option(
            "--prior",
            type=click.Choice(["voronoi", "gaussian"]),
            help=f"Cells, or a smooth field [default: {family}].",
        ),
        click.option("--cells", type=int, nargs=2, help="The least and most Voronoi cells."),
        click.option(
            "--length", type=float, nargs=2, help="Bounds of a smooth field's length, in km."
        ),
        click.option("--contrast", type=float, nargs=2, help="Bounds of the relative deviation."),
    )


def field_prior(options: dict[str, Any], family: str) -> Any:
    """Take a field's prior out of `options`; None if nothing of it is stated."""
    stated = given(options, *FIELD_PRIOR)
    if not stated:
        return None
    gaussian = stated.pop("prior", family) == "gaussian"
    if ("cells" if gaussian else "length") in stated:
        raise click.UsageError(
            "--cells goes with --prior voronoi, and --length with --prior gaussian"
        )
    return (bs.GaussianFieldPrior if gaussian else bs.VoronoiPrior)(**stated)


resolution_options = together(
    click.option(
        "--test",
        type=click.Choice(["checkerboard", "spikes"]),
        help="Invert synthetic times through this pattern instead.",
    ),
    click.option("--size", type=float, help="The side of the test's anomalies, in km."),
    click.option(
        "--sigma", type=float, help="The test's noise, in s [default: the data's errors]."
    ),
)


def resolution_pattern(options: dict[str, Any], data: Path) -> str | None:
    """Take `--test` out of `options`. Its result gets a name that cannot replace the real one."""
    pattern = options.pop("test")
    if pattern is None:
        refuse(options, ["size", "amplitude", "sigma"], "needs --test")
    elif options["output"] is None:
        options["output"] = Path(f"{data.resolve().stem}_{pattern}.nc")
    return pattern
