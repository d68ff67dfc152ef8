import numpy as np
import pytest
from obspy.io.quakeml.core import _validate

import bayes_seis as bs
from bayes_seis.data.picks import Origins


def test_picks_survive_valid_quakeml(tmp_path):
    names = ["a <b> & ñ", "smi:org.example/event/7"]
    picks = bs.Picks(
        [names[0], names[0], names[1]],
        ["AAA", "B&B", "AAA"],
        ["P", "S", "P"],
        ["2024-01-31T08:00:01.123456", "2024-01-31T08:00:03.5", "2024-02-01T00:00:00"],
        [0.02, np.nan, 0.4],
        network=["XX", "", "XX"],
        quality=[0, -1, 4],
        channel=["HHZ", "HHN", ""],
        polarity=["U", "", "D"],
        origins=Origins(names, "2024-01-31T08:00:00", [-23, np.nan], [-70, np.nan], [8, np.nan]),
    )
    picks.to_quakeml(tmp_path / "picks.xml")
    assert _validate(str(tmp_path / "picks.xml"))
    back = bs.read_picks(tmp_path / "picks.xml")
    for name in ("time", "network", "station", "phase", "sigma_s", "quality", "polarity"):
        np.testing.assert_array_equal(getattr(back, name), getattr(picks, name))
    np.testing.assert_array_equal(back.origins.depth_km, [8, np.nan])
    assert back.event_index.tolist() == [0, 0, 1] and back.events[1] == names[1]
    assert picks.to_obspy()[0].event_descriptions[0].text == names[0]


def test_a_code_too_long_for_quakeml_is_kept_in_a_comment():
    picks = bs.Picks("1", "MEJILLONES", "P", ["2024-01-31T08:00:01"])
    with pytest.warns(bs.DataWarning, match="8 characters"):
        assert "MEJILLONES" in picks.to_obspy()[0].picks[0].comments[0].text
