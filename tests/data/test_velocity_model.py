import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_seis.data import VelocityModel, read_velocity_model
from bayes_seis.errors import DataWarning, InputError
from tests.data import samples


@pytest.mark.parametrize(
    ("text", "top", "vp", "vs"),
    [
        (samples.CRH, [0, 1.5, 21], [4.4, 5.1, 7.9], None),
        (samples.STATION0, [-2, 8, 30], [5, 6, 8], [5 / 1.75, 3.4, 8 / 1.75]),
        (samples.VELEST_MODEL, [-2, 4, 8], [5, 5, 6], [2.9, 3.4, 3.4]),
        (samples.CONTROL, [-2, 8], [5, 6], [2.9, 3.4]),
        ("Espesor (m);Vp (m/s);Vp/Vs\n500;3000;2\n;5000;1,6\n", [0, 0.5], [3, 5], [1.5, 3.125]),
    ],
    ids=["hypoinverse", "seisan", "velest", "nonlinloc", "thicknesses"],
)
def test_layered_models(saved, text, top, vp, vs):
    model = read_velocity_model(saved(text))
    assert_allclose([model.top_km, model.vp], [top, vp])
    assert not model.gradient
    assert model.vs is None if vs is None else np.allclose(model.vs, vs)


def test_hypo71_model_cards_alone(saved):
    model = read_velocity_model(saved("  4.800  0.000\n  5.200  4.000\n"), format="hypo71")
    assert (list(model.top_km), list(model.vp), model.vs) == ([0, 4], [4.8, 5.2], None)


def test_vs_is_never_assumed_and_a_stated_ratio_wins(saved, sites):
    model = read_velocity_model(sites / "taitao_model.csv")
    with pytest.raises(InputError, match="no Vs"):
        model.at(1, "S")
    assert_allclose(read_velocity_model(saved(samples.MODEL), 2).vs, [1.5625, 2.55, 3.2])


def test_nonlinloc_gradients_keep_their_jumps_through_the_writer(saved, tmp_path):
    text = "LAYER 0 4 0.1 2 0.05 2.7 0\nLAYER 10 6 0 3.4 0 2.7 0\n"
    read_velocity_model(saved(text)).to_csv(tmp_path / "out.csv")
    model = read_velocity_model(tmp_path / "out.csv")
    assert_allclose(model.at([-1, 5, 9.999, 10, 500]), [4, 4.5, 4.9999, 6, 6])
    assert_allclose(model.at(5, "S"), 2.25)


def test_a_depth_may_be_a_top_or_a_node(saved):
    path = saved("Profundidad,Vp\n0,4\n10,6\n")
    with pytest.warns(DataWarning, match="layer tops"):
        assert list(read_velocity_model(path).at([-1, 5, 10])) == [4, 4, 6]
    assert read_velocity_model(path, gradient=True).at(5) == 5


@pytest.mark.parametrize("text", ["0 3 2\n5 6 1.5\n", "0 3 1.5\n5 6 4\n", "3 0 1.5\n6 5 4\n"])
def test_unnamed_columns_that_the_values_settle(saved, text):
    with pytest.warns(DataWarning, match="no header"):
        model = read_velocity_model(saved(text))
    assert_allclose([model.top_km, model.vp, model.vs], [[0, 5], [3, 6], [1.5, 4]])


def test_unnamed_columns_that_the_values_do_not_settle(saved):
    with pytest.raises(InputError, match='columns="top_km,vp_km_s,vp_vs"'):
        read_velocity_model(saved("0 3 1.7\n5 3.5 1.9\n"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"top_km": [0, 5000]}, "row 2.*metres"),
        ({"top_km": [0, -5]}, "row 2.*positive down"),
        ({"top_km": [0, 0]}, "row 2.*not below"),
        ({"vp": [4000, 6000]}, "m/s"),
        ({"vs": [7, 9]}, "swapped"),
        ({"vs": [0, 3]}, "water"),
        ({"vs": [2, 3], "vp_vs": 1.7}, "not both"),
    ],
)
def test_an_impossible_model_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        VelocityModel(**{"top_km": [0, 5], "vp": [4, 6]} | change)


def test_real_models(field_data):
    with pytest.warns(DataWarning, match="top_km,vp_km_s,vp_vs"):
        redoubt = read_velocity_model(field_data / "redoubt-2009-avo/redoubt_vzmodel.txt")
    assert_allclose(
        redoubt.vp / redoubt.vs,
        np.loadtxt(field_data / "redoubt-2009-avo/redoubt_vzmodel.txt")[:, 2],
    )
    names = ("hypoinverse/gey.crh", "nordic/STATION0.hyp", "velest/input.mod")
    models = [read_velocity_model(field_data / "pick-formats" / name) for name in names]
    assert [len(model) for model in models] == [7, 31, 6]
    assert_allclose(models[1].vp / models[1].vs, 1.8)
