"""The API reference, from the signatures and docstrings of the public surface.

`python tests/api_reference.py` rewrites docs/api.md, which test_api_reference.py keeps current.
"""

import inspect
import pkgutil
import re
import textwrap
from pathlib import Path

import surface

import bayes_seis as bs

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
HEAD = """# API reference

`python tests/api_reference.py` makes this page from the docstrings. The examples of the manual
begin with `import bayes_seis as bs`, or `from forward import dispersion, eikonal, hypocentre`.
"""

# Each name goes under the first heading that has a part of its module's name.
SECTIONS = {
    "Observations and readers": r"\.data\b",
    "Any result": r"\.posterior\.(ensemble|merging)",
    "Profiles": r"\.profile\b",
    "Maps": r"\.(map|map_grid|fields)\b",
    "Volumes": r"\.volume\b",
    "Locations": r"\.location\b",
    "Layered models": r"\.velocity_model\b",
    "Tomography": r"\.tomography\b",
    "Ambient noise": r"\.measure\.(correlation|dispersion)",
    "Picking": r"\.picking\b",
    "Velocity change": r"\.(dvv|stretching)\b",
    "Named priors and comparisons": r"\.comparison\b",
    "Distributions and your own problems": r"\.(engine|custom)\b",
    "Errors and warnings": r"\.errors\b",
    "Surface waves": r"^forward\.dispersion",
    "Times on a grid": r"^forward\.eikonal",
    "Times from hypocentres": r"^forward\.hypocentre",
}


def _listed(paragraph):
    """A paragraph of `name: meaning` lines as a list; any other as it is."""
    item = re.compile(r"^([a-z_]+(?:, [a-z_]+)*): ", re.MULTILINE)
    if not item.match(paragraph):
        return paragraph
    paragraph = item.sub(lambda found: f"- {ticked(found[1].split(', '))}: ", paragraph)
    return re.sub(r"\n(?=\w)", "\n\n", re.sub(r"\n +", "\n  ", paragraph))


def prose(text):
    """A docstring as Markdown. Its arguments become a list, in whichever style they are written."""
    for pattern, replacement in {
        r"^Parameters\n-+\n": "",
        r"^Returns\n-+\n(.)": lambda found: f"Returns {found[1].lower()}",
        r"^Args:\n((?: .*\n?)+)": lambda found: textwrap.dedent(found[1]),
        r"^(\w+)\n {4}": r"\1: ",
        r"docs/([\w-]+\.md)": r"[\1](\1)",
    }.items():
        text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    return "\n\n".join(map(_listed, text.split("\n\n")))


def call(name, thing):
    return f"{name}{inspect.Signature(surface.arguments(thing))}"


def fenced(text):
    lines = textwrap.wrap(text, 100, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(["```text", *lines, "```"])


def ticked(names):
    return ", ".join(f"`{name}`" for name in names)


def link(name):
    return f"[`{name}`](#{name.lower()})"


def member_parts(name, cls, described):
    """A class's members. `described` maps those that have been described to the class's name."""
    own, shared = [], {}
    for member, thing in surface.members(cls).items():
        home = described.setdefault(getattr(thing, "__func__", thing), name)
        if home != name:
            shared.setdefault(home, []).append(member)
            continue
        heading = call(member, thing) if callable(thing) else member
        text = textwrap.indent(prose(inspect.getdoc(thing)), "  ")
        own.append(f"- **`{heading}`**\n{text}")
    if attributes := surface.attributes(cls):
        yield f"Attributes: {ticked(attributes)}."
    yield from (f"As in {link(home)}: {ticked(members)}." for home, members in shared.items())
    if own:
        yield "\n".join(own)


def sections():
    """By heading and name, each object and how it is called, or None if it is only returned."""
    entries = [
        (path.rpartition(".")[2], thing, re.sub(r"^forward\.", "", path.replace(bs.__name__, "bs")))
        for path, thing in surface.exported().items()
    ]
    entries += [(name, cls, None) for name, cls in surface.returned().items()]

    def order(entry):  # Functions, what users build, and then results, the posteriors first.
        name, thing, path = entry
        return path is None, inspect.isclass(thing), not name.endswith("Posterior"), name

    found = {heading: {} for heading in SECTIONS}
    for name, thing, path in sorted(entries, key=order):
        fits = [heading for heading, part in SECTIONS.items() if re.search(part, thing.__module__)]
        assert fits, f"add {thing.__module__} to SECTIONS"
        found[fits[0]][name] = thing, path
    return found


def commands():
    from bayes_seis.cli import command

    rows = (
        f"| `bayes-seis {name}` | {each.get_short_help_str(200)} |"
        for name, each in sorted(command.commands.items())
    )
    return "\n".join(["| command | does |", "| --- | --- |", *rows])


def page():
    """The text of the page."""
    found, described = sections(), {}
    index = (f"| {heading} | {', '.join(map(link, names))} |" for heading, names in found.items())
    parts = [HEAD.strip(), "\n".join(["| subject | names |", "| --- | --- |", *index])]
    parts += ["## Conventions", prose(inspect.getdoc(bs).partition("\n\n")[2])]
    parts.append("These keywords go through `**controls` and `**options`:")
    for name, home in surface.KEYWORDS.items():
        thing = pkgutil.resolve_name(home)
        listed = ticked(surface.arguments(thing))
        parts.append(f"**{name.capitalize()}.** {prose(inspect.getdoc(thing))}\n{listed}.")
    parts += [
        "## Commands",
        "`bayes-seis COMMAND --help` lists the arguments and options.",
        commands(),
    ]
    for heading, entries in found.items():
        parts.append(f"## {heading}")
        for name, (thing, path) in entries.items():
            built = path and surface.arguments(thing) and tuple not in getattr(thing, "__mro__", ())
            parts += [f"### {name}", *([fenced(call(path, thing))] if built else [])]
            parts.append(prose(inspect.getdoc(thing)))
            parts += member_parts(name, thing, described) if inspect.isclass(thing) else []
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
