"""Priors in a TOML file, a table each, for the command line. docs/comparing-priors.md shows one."""

from __future__ import annotations

import dataclasses
import re
import tomllib
from typing import Any

import bayes_seis
from bayes_seis.data.source import Source, load
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.problems.comparison.named import KIND_OF_INVERSION, named_prior

FAMILIES = {
    "invert_profile": "ProfilePrior",
    "invert_volume": "ProfilePrior",
    "invert_map": "VoronoiPrior",
    "invert_dvv": "DvvPrior",
    "locate": "LocationPrior",
    "invert_velocity_model": "VelocityModelPrior",
    "invert_tomography": "TomographyPrior",
}
_PARTS = ("Uniform", "LogUniform", "Gaussian", "Poisson", "FixedLayer", "GaussianFieldPrior")
TYPES = (*dict.fromkeys(FAMILIES.values()), *_PARTS)
MOST_CHARACTERS = 1_000_000
_SLIPS = {
    r"^\s*\[": 'put a name with spaces or accents in quotes, as in ["my prior"]',
    r"^[^=]*$": "write name = value, and begin a title or a note with #",
    r"=\s*\(": "write a pair in square brackets, as in [1.5, 4.5]",
    r"\d,\d|;": "write numbers with a decimal point, and lists with commas",
    r"=\s*(True|False|TRUE|FALSE)": "write true and false in lower case",
    r"=\s*[A-Za-z‘]": 'put text in straight double quotes, as in "volcano"',
}


def read_priors(path: PathLike, inversion: str) -> dict[str, Any]:
    """The priors by name, for the inversion of this name."""
    source = load(path)
    if len(source.text) > MOST_CHARACTERS:
        raise source.error(
            f"the file has over {MOST_CHARACTERS:,} characters; is it one of priors?"
        )
    if re.search(r"(\.[^.,\n]{1,100}){50}", source.text):  # tomllib's time grows as their square.
        raise source.error("a name has over 50 dots; is this a file of priors?")
    try:
        # A word processor turns quotation marks into curly ones.
        tables = tomllib.loads(re.sub("[“”]", '"', source.text))
    except (ValueError, RecursionError) as error:
        raise source.error(f"this is not TOML: {error}{_advice(source, error)}") from None
    for name in tables if source.encoding_assumed else ():
        if not name.isascii():
            source.announce(
                f"{name!r} was read as {source.encoding_assumed}; if wrong, save as UTF-8"
            )
    priors = {}
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise source.error(f"{name} belongs to no prior; begin each with a line [its name]")
        try:
            priors[name] = _prior(_in_lower_case(table), inversion)
        except InputError as error:
            raise source.error(f"in [{name}], {error}") from None
    if not priors:
        raise source.error("it holds no prior; begin each with a line [its name]")
    return priors


def _advice(source: Source, error: Exception) -> str:
    """What the line at fault would be in TOML."""
    at = re.search(r"line (\d+)", str(error))
    line = source.lines[int(at[1]) - 1] if at else source.text.rstrip().rpartition("\n")[2]
    return next((f"; {advice}" for slip, advice in _SLIPS.items() if re.search(slip, line)), "")


def _in_lower_case(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {k.lower(): _in_lower_case(v) if isinstance(v, dict) else v for k, v in table.items()}
    if len(lowered) < len(table):
        raise InputError("a key is given twice, in different letter case")
    return lowered


def _prior(table: dict[str, Any], inversion: str) -> Any:
    if "based_on" not in table:
        return value_of({"type": FAMILIES[inversion], **table})
    if inversion not in KIND_OF_INVERSION:
        raise InputError("this kind of problem has no named prior to be based on")
    changes = value_of({key: value for key, value in table.items() if key != "based_on"})
    return named_prior(table["based_on"], KIND_OF_INVERSION[inversion], **changes)


def value_of(value: Any) -> Any:
    """Lists become tuples, "None" None, and a table with a `type` an object of that class."""
    if isinstance(value, list):
        return tuple(map(value_of, value))
    if not isinstance(value, dict):
        return None if value == "None" else value
    for key, own in value.items():
        if isinstance(own, str) and own.strip().lower() in ("true", "false", "yes", "no"):
            raise InputError(f"{key} is the text {own!r}; give true or false, with no quotes")
    arguments = {key: value_of(own) for key, own in value.items() if key != "type"}
    if "type" not in value:
        return arguments
    kind = next((name for name in TYPES if name.lower() == str(value["type"]).lower()), None)
    if kind is None:
        raise InputError(f"type is {value['type']!r}; give one of {', '.join(TYPES)}")
    family = getattr(bayes_seis, kind)
    fields = {field.name: field for field in dataclasses.fields(family)}
    for key in sorted(arguments.keys() - fields.keys()):
        raise InputError(f"a {family.__name__} has no {key!r}; it has {', '.join(fields)}")
    try:
        return family(**arguments)
    except TypeError as error:
        raise InputError(
            f"the {family.__name__} is incomplete, or has text for a number: {error}"
        ) from None
