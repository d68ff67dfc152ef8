import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def field_data():
    """The folder of public field data, which the project does not hold."""
    folder = os.environ.get("BAYES_SEIS_DATA")
    if not folder:
        pytest.skip("set BAYES_SEIS_DATA to the folder of field data")
    return Path(folder)


@pytest.fixture(scope="session")
def sites():
    """Published tables from five Chilean studies."""
    return Path(__file__).parent.parent / "studies" / "sites"
