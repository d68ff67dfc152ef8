"""The public surface: every name, argument and flag that a release promises to keep.

`python tests/surface.py` rewrites surface.txt, which test_surface.py holds the code to.
"""

import ast
import dataclasses
import enum
import functools
import importlib
import inspect
import pkgutil
import textwrap
from pathlib import Path

import click

LISTING = Path(__file__).with_suffix(".txt")
PACKAGES = "bayes_seis", "forward.dispersion", "forward.eikonal", "forward.hypocentre"

# What public functions return, beside the classes of `KINDS`. Users need not import these.
RETURNED = [
    "bayes_seis.measure.dispersion.result:MeasuredPaths",
    "bayes_seis.measure.stretching.result:DvvMeasurement",
    "bayes_seis.problems.map.classical:LeastSquaresMap",
    "bayes_seis.problems.map.resolution:MapResolutionTest",
    "bayes_seis.problems.tomography.resolution:TomographyResolutionTest",
]
# Keyword arguments that reach public functions through `**controls` and `**options`.
KEYWORDS = {
    "run controls": "bayes_seis.engine.controls:Controls",
    "tomography options": "bayes_seis.problems.tomography.survey:Options",
}
# Users build these and hand them over. Their members are the engine's, and may change.
BUILT_ONLY = {
    *("Cells", "Layers", "Noise", "Parameter", "Problem", "Target", "Tables"),
    *("Gaussian", "LogUniform", "Poisson", "Uniform"),
}
# Members that other parts of the package call, and that are not promised.
INTERNAL = {
    "GaussianFieldPrior": {"problem"},
    "VoronoiPrior": {"problem"},
    "MapGrid": {"coordinates", "holds", "of"},
}


def exported():
    """Each public function and class, by the name under which it is imported."""
    modules = map(importlib.import_module, PACKAGES)
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def returned():
    """The classes of results, by name."""
    from bayes_seis.posterior.ensemble import KINDS

    homes = [*(f"bayes_seis.posterior.{home}" for home in KINDS.values()), *RETURNED]
    found = {cls.__name__: cls for cls in map(pkgutil.resolve_name, homes)}
    return {name: cls for name, cls in sorted(found.items()) if name != "Posterior"}


def _own_bases(cls):
    return [base for base in cls.__mro__ if base.__module__.startswith(("bayes_seis", "forward"))]


def _is_promised(cls, name):
    hidden = name.startswith("_") or name in INTERNAL.get(cls.__name__, ())
    return not hidden and cls.__name__ not in BUILT_ONLY


def members(cls):
    """A class's public methods and properties by name, inherited ones included."""
    found = {}
    for base in reversed(_own_bases(cls)):
        for name, value in vars(base).items():
            if isinstance(value, property | functools.cached_property):
                found[name] = value
            elif inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
                found[name] = getattr(cls, name)
    return {name: found[name] for name in sorted(found) if _is_promised(cls, name)}


def attributes(cls):
    """The names of a class's public fields, and of what its methods assign to `self`."""
    names = set(cls._fields if issubclass(cls, tuple) else ())
    if issubclass(cls, enum.Enum):
        names |= set(cls.__members__)
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    for base in _own_bases(cls):
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if stored and getattr(node.value, "id", None) == "self":
                names.add(node.attr)
    return sorted(name for name in names if _is_promised(cls, name))


def arguments(thing):
    """The parameters of a function or constructor, without `self` and without annotations."""
    if inspect.isclass(thing) and issubclass(thing, BaseException | enum.Enum):
        return []
    if not callable(thing):
        return []
    given = inspect.signature(getattr(thing, "py_func", thing)).parameters.values()
    return [p.replace(annotation=p.empty) for p in given if p.name != "self"]


def _call(name, thing):
    return f"{name}{inspect.Signature(arguments(thing))}" if callable(thing) else name


def _class_lines(name, cls):
    yield from (f"{name}.{attribute}" for attribute in attributes(cls))
    yield from (_call(f"{name}.{member}", thing) for member, thing in members(cls).items())


def _command_lines():
    from bayes_seis.cli import command

    context = click.Context(command)
    for name in command.list_commands(context):
        lines = {click.Argument: [], click.Option: []}
        for given in command.get_command(context, name).params:
            choices = "|".join(getattr(given.type, "choices", ()))
            if isinstance(given, click.Argument):
                word = (given.metavar or given.name.upper() + "..." * (given.nargs < 0)).strip("[]")
                lines[click.Argument].append(word if given.required else f"[{word}]")
            else:
                values = [] if given.is_flag else [choices or given.type.name] * given.nargs
                words = [*given.opts, *given.secondary_opts, *values, *["..."] * given.multiple]
                lines[click.Option].append(" ".join(words))
        yield " ".join([f"bayes-seis {name}", *lines[click.Argument]])
        yield from (f"bayes-seis {name} {line}" for line in sorted(lines[click.Option]))


def listing():
    """A line for each function, constructor, method, attribute, command and flag."""
    lines = []
    for name, thing in exported().items():
        lines.append(_call(name, thing))
        lines += _class_lines(name, thing) if inspect.isclass(thing) else []
    for name, cls in returned().items():
        lines += _class_lines(name, cls)
    for name, home in KEYWORDS.items():
        lines += (f"{name}: {argument}" for argument in arguments(pkgutil.resolve_name(home)))
    return [*lines, *_command_lines()]


if __name__ == "__main__":
    LISTING.write_text("\n".join(listing()) + "\n", encoding="utf-8")
