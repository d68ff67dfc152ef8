"""`bayes-seis fetch`."""

from __future__ import annotations

import textwrap
from pathlib import Path

import click


@click.command(short_help="Download or list the studies' field data.")
@click.argument("names", nargs=-1)
@click.option(
    "--to",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder of all data sets.  [default: BAYES_SEIS_DATA, or else your cache]",
)
@click.option("--mirror", metavar="ADDRESS", help="A server to use in GitHub's place.")
def fetch(names: tuple[str, ...], to: Path | None, mirror: str | None) -> None:
    """Download field data for the studies, or with no NAMES list it."""
    from bayes_seis.data import fetching

    if not names:
        for data in fetching.data_sets().values():
            click.echo(f"{data.name:25}{data.title}")
            for note in ["CANNOT BE FETCHED."] * (not data.files) + fetching.unavailable(data):
                click.echo(textwrap.indent(textwrap.fill(note, 73), " " * 27))
        click.echo(f"\nThey go in {to or fetching.data_root()}")
    for name in names:  # So that a misspelt name is refused before any download.
        fetching.fetchable(name)
    for name in names:
        fetching.fetch_data(name, to, mirror=mirror)
    if names and to and to.expanduser().resolve() != fetching.data_root().resolve():
        click.echo(f"For the studies to find it, set {fetching.VARIABLE}={to.resolve()}")
