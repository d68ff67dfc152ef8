"""What the manual says without running it agrees with the code. test_package.py runs the rest."""

import ast
import functools
import inspect
import pkgutil
import re

import pytest
import surface
from pages import PAGES, ROOT, blocks, text

import bayes_seis as bs
from bayes_seis.cli import command

EVERY_PAGE = [*PAGES, ROOT / "docs/api.md", *sorted((ROOT / "studies").rglob("*.md"))]


@functools.cache
def public():
    """Pairs of a name and a public function, class or method."""
    things = surface.exported() | surface.returned()
    classes = filter(inspect.isclass, things.values())
    return [*things.items(), *(item for cls in classes for item in surface.members(cls).items())]


def argument_names(things):
    return {argument.name for thing in things for argument in surface.arguments(thing)}


@functools.cache
def passed_on(name):
    """The keywords that `**name` may take: the controls, or else those of any public function."""
    things = [*map(pkgutil.resolve_name, surface.KEYWORDS.values())]
    return argument_names(things + [thing for _, thing in public() if name != "controls"])


def accepts(thing, call):
    signature = inspect.Signature(surface.arguments(thing))
    unpacks = any(isinstance(argument, ast.Starred) for argument in call.args)
    bind = signature.bind_partial if unpacks else signature.bind
    try:
        bound = bind(*call.args, **{keyword.arg: None for keyword in call.keywords})
    except TypeError:
        return False
    return all(
        set(value) <= passed_on(name)
        for name, value in bound.arguments.items()
        if signature.parameters[name].kind == inspect.Parameter.VAR_KEYWORD
    )


def wrong_calls(code):
    """The calls of the package, and of the methods of what it returned, that fit no signature."""
    nodes = list(ast.walk(ast.parse(code)))

    def is_ours(node):
        return isinstance(node, ast.Call) and re.fullmatch(r"bs(\.\w+)+", ast.unparse(node.func))

    assigned = (node for node in nodes if isinstance(node, ast.Assign) and is_ours(node.value))
    results = {ast.unparse(node.targets[0]) for node in assigned}
    for node in nodes:
        if is_ours(node):
            names = ast.unparse(node.func).split(".")[1:]
            meant = [functools.reduce(lambda found, name: getattr(found, name, None), names, bs)]
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            if not (is_ours(node.func.value) or ast.unparse(node.func.value) in results):
                continue
            meant = [thing for name, thing in public() if name == node.func.attr]
        else:
            continue
        if not any(callable(thing) and accepts(thing, node) for thing in meant):
            yield ast.unparse(node)


def wrong_commands(words):
    """The subcommands and options that `bayes-seis` does not have."""
    for name, rest in re.findall(r"\bbayes-seis ([a-z][\w-]*)((?:\\\n|[^`#\n])*)", words):
        if name not in command.commands:
            yield name
            continue
        options = command.commands[name].params
        known = {"--help", *(flag for each in options for flag in each.opts + each.secondary_opts)}
        yield from (
            f"{name} {flag}" for flag in re.findall(r" (--?[a-z][\w-]*)", rest) if flag not in known
        )


def anchors(page):
    headings = re.findall(r"^#+ (.*)", re.sub(r"(?s)```.*?```", "", text(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "py")], ids=lambda page: page.name)
def test_examples_that_are_not_run_fit_the_signatures(page):
    assert not list(wrong_calls("\n".join(blocks(page, "py|python"))))


@pytest.mark.parametrize(
    "wrong",
    [
        "bs.invert_profiles(curve)",
        "bs.locate(picks, stations)",
        "bs.invert_map(paths, spacing=2)",
        "bs.MapGrid.around(paths, step=2)",
        "bs.load('a.nc').draw()",
        "result.save()",
    ],
)
def test_a_wrong_call_is_found(wrong):
    code = f"result = bs.invert_map(paths, 5, seed=1)\nresult.plot('map.png')\n{wrong}"
    assert list(wrong_calls(code)) == [wrong]


def test_commands_and_their_options_exist():
    assert not [(page.name, wrong) for page in EVERY_PAGE for wrong in wrong_commands(text(page))]
    wrong = "`bayes-seis draw`\nbayes-seis map a.csv --seed 1 \\\n --grid 2  # --remark"
    assert list(wrong_commands(wrong)) == ["draw", "map --grid"]


def test_tables_of_arguments_name_real_ones():
    table = r"^\| (?:argument|control|`\w+Prior`).*\n\| --- .*\n((?:\|.*\n)+)"
    listed = {
        (page.name, name)
        for page in PAGES
        for rows in re.findall(table, text(page), re.MULTILINE)
        for row in rows.splitlines()
        for name in re.findall(r"`(\w+)`", row.split("|")[1])
    }
    assert ("sampling.md", "target_ess") in listed
    assert not {(page, name) for page, name in listed if name not in passed_on("options")}


def test_every_job_has_a_page_whose_example_runs_it():
    jobs = re.findall(r"^\|.*\| \[.*\]\((docs/.*)\) \| `(\w+)`", text(PAGES[0]), re.MULTILINE)
    verbs = r"invert.*|measure_.*|locate|correlate|detect_earthquakes|compare_priors"
    assert {name for _, name in jobs} == {name for name in bs.__all__ if re.fullmatch(verbs, name)}
    for page, name in jobs:
        assert f"bs.{name}(" in "".join(blocks(ROOT / page)), page


def test_every_public_name_is_explained():
    manual = " ".join(map(text, PAGES))
    assert not [name for name in bs.__all__ if name not in manual]


def test_the_readme_leads_to_every_page():
    pages = (ROOT / "docs").glob("*.md")
    assert not [page.name for page in pages if f"(docs/{page.name}" not in text(PAGES[0])]


def test_links_lead_somewhere():
    links = [
        (page, page.parent / (file or page.name), anchor)
        for page in EVERY_PAGE
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page))
    ]
    # Docstrings and messages name pages too.
    for source in (ROOT / "bayes_seis").rglob("*.py"):
        named = re.findall(r"(docs/[\w-]+\.md)#?([\w-]*)", text(source))
        links += [(source, ROOT / file, anchor) for file, anchor in named]
    found = functools.cache(anchors)
    assert not [
        f"{page.relative_to(ROOT)} links to {file.name}#{anchor}"
        for page, file, anchor in links
        if not file.exists() or (anchor and anchor not in found(file))
    ]
