"""Where a command's files go, checked before it runs, and writing them when it has."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bayes_seis.cli.saving import save
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike, writable_path

if TYPE_CHECKING:
    from bayes_seis.posterior.ensemble import Posterior

NOT_CONVERGED = 3
SUMMARY_ROWS = 11
Writers = Mapping[Path, Callable[[Path], Any]]


def beside(output: Path, ending: str) -> Path:
    """A file named after the output, as picks.nc has picks_catalogue.csv."""
    return output.with_name(Path(output.name.removesuffix(".gz")).stem + ending)


def check_outputs(outputs: Iterable[Path | None], others: Iterable[PathLike | None]) -> None:
    """Refuse a file that cannot be written, or that is also another of the command's."""
    taken = {Path(path).expanduser().resolve() for path in others if path}
    for path in filter(None, outputs):
        if (place := path.expanduser().resolve()) in taken:
            raise InputError(f"{path} would overwrite another of this run's files; rename one")
        writable_path(path)
        taken.add(place)


def destinations(
    options: dict[str, Any], *inputs: Path | None, **exports: Path | str | None
) -> tuple[Path, Path, dict[str, Path]]:
    """The checked paths of the result, its figure and its exports. The first two leave `options`.

    An export is named by what writes it. It is a path, an ending for `beside`, or None.
    """
    from bayes_seis.plot.journal import check_format

    read = [path for path in inputs if path]
    part = "-{}of{}".format(*options["part"]) if options.get("part") else ""
    output = options.pop("output") or Path(f"{read[0].resolve().stem}{part}.nc")
    writable_path(output)
    figure = options.pop("figure") or beside(output, ".png")
    check_format(figure)
    paths = {k: beside(output, v) if isinstance(v, str) else v for k, v in exports.items() if v}
    if "to_vtk" in paths and paths["to_vtk"].suffix.lower() != ".vtk":
        raise InputError(f"cannot write {paths['to_vtk']}; end its name in .vtk")
    checkpoint = options.get("checkpoint")
    if checkpoint and checkpoint.resolve() in [path.resolve() for path in read]:
        raise InputError(f"--checkpoint would overwrite {checkpoint}, which this run reads")
    check_outputs([output, figure, *paths.values()], [*read, checkpoint])
    return output, figure, paths


def exported(result: Any, exports: Mapping[str, Path]) -> Writers:
    """The writers of exports that are named by the result's methods, such as "model.to_csv"."""
    return {
        path: lambda to, method=method: attrgetter(method)(result)(to)  # type: ignore[misc]
        for method, path in exports.items()
    }


def write_all(files: Writers) -> str:
    """Write the files, of which the first is the result itself; returns a line that names them."""
    first, *others = files
    save(files[first], first)
    for path in others:
        try:
            files[path](path)
        except (OSError, InputError) as error:
            fault = getattr(error, "strerror", None) or error
            raise OSError(f"{path}: {fault}. The result itself is saved in {first}") from None
    return f"Wrote {', '.join(map(str, files))}"


def summary_text(result: Posterior, every_row: bool = False) -> str:
    """The summary table, with long variables thinned unless `every_row`."""
    from bayes_seis.posterior.report_tables import as_text, thinned

    whole = result.summary()
    table = whole if every_row or whole.empty else thinned(whole, SUMMARY_ROWS)
    rest = f"\n{len(table):,} of {len(whole):,} rows; `bayes-seis summary --all` prints them all."
    return as_text(table).to_string() + rest * (len(table) < len(whole))


def deliver(
    result: Posterior,
    output: Path,
    figure: Path | None,
    more: Writers | None = None,
    describe: Callable[[Any], str] = summary_text,
) -> int:
    """Save, draw and describe a result, and write `more`; returns the exit status."""
    drawn = {figure: result.plot} if figure else {}
    written = write_all({output: result.save, **drawn, **(more or {})})
    click.echo("\n".join(filter(None, [describe(result), written])))
    click.echo(result.verdict, err=not result.converged)
    return 0 if result.converged else NOT_CONVERGED
