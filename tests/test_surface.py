import inspect
import re

import pytest
import surface

import bayes_seis as bs


@pytest.fixture(scope="module")
def today():
    return surface.listing()


@pytest.fixture(scope="module")
def promised():
    return surface.LISTING.read_text(encoding="utf-8").splitlines()


def test_nothing_that_was_promised_has_changed(today, promised):
    lost = [line for line in promised if line not in today]
    assert not lost, (
        "these break users' code, unless they only gained an optional argument; "
        "in that case run `python tests/surface.py`"
    )


def test_nothing_becomes_public_unnoticed(today, promised):
    new = [line for line in today if line not in promised]
    assert not new, "make these private, or promise them for good with `python tests/surface.py`"


def words(text):
    return set(re.findall(r"\w+", text.lower()))


def documented():
    """Each public object with its name, its arguments, and the docstring of its class."""
    exported = surface.exported()
    for name, thing in (exported | surface.returned()).items():
        built = name in exported and not (inspect.isclass(thing) and issubclass(thing, tuple))
        yield name, thing, surface.arguments(thing) if built else [], ""
        for member, value in surface.members(thing).items() if inspect.isclass(thing) else ():
            yield f"{name}.{member}", value, surface.arguments(value), thing.__doc__


def unexplained():
    """By name, the arguments that neither a docstring nor those it refers to mention."""
    shared = words(" ".join(re.findall(r"^([\w, ]+): ", bs.__doc__, re.MULTILINE)))
    exported = {name.rpartition(".")[2]: thing for name, thing in surface.exported().items()}

    def explained(text, depth=2):
        referred = re.findall(r"(?:those of|as in|as for|go to)\s+`(\w+)`", text) if depth else []
        others = (inspect.getdoc(exported[name]) for name in referred if name in exported)
        return words(text).union(*(explained(other, depth - 1) for other in others))

    for name, thing, arguments, about in documented():
        text = inspect.getdoc(thing) or ""
        named = {a.name for a in arguments if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)}
        missing = named - shared - explained(text) - set(re.findall(r"`(\w+)`", about))
        if missing or not text:
            yield name, thing, sorted(missing)


def test_docstrings_mention_every_argument():
    assert not {name: missing for name, _, missing in unexplained()}
