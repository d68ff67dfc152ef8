"""Files saved from a terminal, with its colour codes in them."""

import io
import re

import pytest

from bayes_seis import data
from tests.data.samples import CONTROL, HYPO71, NLLOC_OBS, contents


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (data.read_picks, NLLOC_OBS),
        (data.read_picks, HYPO71),
        (data.read_stations, CONTROL),
        (data.read_velocity_model, CONTROL),
    ],
)
def test_colour_codes_change_nothing(read, text):
    coloured = re.sub("AAA|LAYER", "\x1b[01;31m\x1b[K\\g<0>\x1b[m\x1b[K", text)
    assert coloured != text
    assert contents(read(io.StringIO(coloured))) == contents(read(io.StringIO(text)))
