import importlib
from pathlib import Path

import pytest

STUDIES = Path(__file__).parents[3] / "studies"


@pytest.fixture
def study(monkeypatch):
    """Imports a script of studies/location."""
    monkeypatch.syspath_prepend(STUDIES / "location")
    return importlib.import_module


@pytest.fixture
def studies():
    return STUDIES
