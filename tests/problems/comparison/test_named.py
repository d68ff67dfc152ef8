"""The named priors, the ready-made conclusion, and the command with its file of priors."""

import csv
import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayes_seis as bs
from bayes_seis import cli
from bayes_seis.posterior.ensemble import of_kind
from bayes_seis.problems.comparison.prior_file import read_priors
from tests.problems.test_profile import synthetic

STUDY = Path(__file__).parents[3] / "studies" / "priors"
PRIORS = """
["Año, firm"]  # A comment.
based_on = "basin"
layers = [2, 3]
vp_vs = 1.75
vp_vs_by_layer = false

[corridor]
vs = {type = "Uniform", low = [1.5, 3], high = [3.5, 4.5], depths = [0, 8]}
max_depth = 10
"""
unconverged = pytest.mark.filterwarnings("ignore::bayes_seis.ConvergenceWarning")


@pytest.mark.parametrize("name", ["volcano", "subduction", "basin", "soil"])
def test_a_named_prior_takes_nothing_from_the_data_and_can_be_changed(name):
    prior = bs.named_prior(name)
    assert prior.completed(synthetic()) == prior == bs.named_prior(name.upper())
    changed = bs.named_prior(name, layers=(2, 4))
    assert (changed.layers, changed.vs) == ((2, 4), prior.vs)


def test_a_wrong_name_lists_the_right_ones():
    with pytest.raises(bs.InputError, match=r"there are volcano, subduction$"):
        bs.named_prior("soil", "velocity_model")
    with pytest.raises(bs.InputError, match="has no 'depth'; it has vs, max_depth"):
        bs.named_prior("soil", depth=3)


def test_a_low_velocity_zone_is_thick_slow_and_in_its_range():
    tops, speeds, expected = zip(
        ([0, 5, 7], [3.0, 2.8, 3.5], True),
        ([0, 5, 7], [3.0, 2.9, 3.5], False),  # Too slight.
        ([0, 5, 5.2], [3.0, 2.5, 3.0], False),  # Too thin.
        ([0, 2, 4], [3.0, 2.0, 3.0], False),  # Too shallow.
        ([0, 10, 14], [3.0, 2.0, 3.0], False),  # Too deep.
        ([0, 3, 3.1], [3.0, 4.0, 3.0], False),  # Under a fast sliver only.
        ([0, 2, 20], [3.0, 2.7, 3.0], True),
        ([0, 5, 7], [2.0, 2.5, 3.0], False),
        strict=True,
    )
    dims, at = ("chain", "draw", "layer"), {"chain": [0], "draw": range(len(tops))}
    models = xr.Dataset({"top": (dims, [tops]), "vs": (dims, [speeds])}, at)
    layered = of_kind({"models": models}, {"kind": "profile"})
    layered.groups["posterior"] = layered.at(np.arange(0, 12, 0.05)).to_dataset()
    gridded = bs.Posterior({"posterior": layered.posterior}, {"kind": "custom"})
    for result in (layered, gridded):
        assert bs.low_velocity_zone(4, 10)(result).tolist() == [list(expected)]
    with pytest.raises(bs.InputError, match="no room"):
        bs.low_velocity_zone(4, 20)(gridded)
    for wrong in ((10, 4), (4, 10, 5), (4, float("nan"))):
        with pytest.raises(bs.InputError):
            bs.low_velocity_zone(*wrong)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_priors(tmp_path, encoding):
    (file := tmp_path / "priors.toml").write_text(PRIORS, encoding, newline="\r\n")
    assert read_priors(file, "invert_profile") == {
        "Año, firm": bs.named_prior("basin", layers=(2, 3), vp_vs=1.75, vp_vs_by_layer=False),
        "corridor": bs.ProfilePrior(bs.Uniform([1.5, 3], [3.5, 4.5], [0, 8]), 10),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# None yet.", "holds no prior"),
        ("vs = [1, 4]", "vs belongs to no prior"),
        ("[a]\nmax_depth = 1,5", "not TOML.*line 2"),
        ("[a]\nvp_vs = 1,75", "decimal point"),
        ("[a]\nvs = (1, 4)\n", "square brackets"),
        ("My priors\n[a]\n", "begin a title or a note with #"),
        pytest.param("[a]\nb" + ".0" * 9000 + " = 1", "over 50 dots", id="dots"),
        ("[my prior]\n", "in quotes"),
        ("[a]\ndepth = 3", r"in \[a\], a ProfilePrior has no 'depth'"),
        ("[a]\nvs = {type = 'load'}", "type is 'load'"),
        ("[a]\nvs = {type = 'Uniform', low = 1}", "incomplete"),
        ("[a]\nincreasing = 'false'", "increasing is the text 'false'"),
    ],
)
def test_a_faulty_file_of_priors(tmp_path, text, message):
    (file := tmp_path / "priors.toml").write_text(text)
    with pytest.raises(bs.InputError, match=message):
        read_priors(file, "invert_profile")


def test_a_file_of_priors_from_a_word_processor(tmp_path):
    (file := tmp_path / "priors.toml").write_text(PRIORS, "utf-8")
    expected = read_priors(file, "invert_profile")
    typed = PRIORS.replace('"basin"', "“Basin”").replace("max_depth", "Max_Depth")
    file.write_text(typed.replace("Uniform", "uniform"), "cp1252")
    with pytest.warns(bs.DataWarning, match="'Año, firm' was read as Windows-1252"):
        assert read_priors(file, "invert_profile") == expected


def test_the_command(sites, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("priors.toml").write_text(PRIORS.partition("[corridor]")[0], "utf-8")
    command = ["compare", str(sites / "mejillones_mean_curve.csv"), "--read", "sigma=0.03"]
    command += ["--prior", "basin", "--prior", "priors.toml", "--seed", "1", "--threads", "1"]
    more = ["--set", "noise=fixed", "--low-velocity-zone", "2", "6", "--max-steps", "400"]
    assert cli.main(command + more) == 3
    assert "Low-velocity zone at 2 to 6 km" in capsys.readouterr().out
    rows = csv.DictReader(Path("comparison_table.csv").read_text("utf-8").splitlines())
    assert [(row["prior"], row["rank_loo"]) for row in rows] == [("basin", ""), ("Año, firm", "")]
    assert {path.name for path in Path().glob("*.png")} == {
        "comparison.png",
        "comparison_scores.png",
    }
    for wrong, message in (
        (["--set", "colour=red"], "unexpected argument 'colour'"),
        (["--read", "colour=red"], "--read has no 'colour'"),
        (["--prior", "basin"], "two priors are named"),
        (["--job", "locate", "--prior", "missing.toml"], "no named prior"),
    ):
        assert cli.main(command + wrong) == 2
        assert message in capsys.readouterr().err


@unconverged
def test_the_study_of_profiles(field_data, tmp_path):
    found = runpy.run_path(str(STUDY / "profiles.py"))["main"](tmp_path, quick=True)
    volcano, subduction = found.conclusions["prior_probability"][:2]
    assert volcano > 2 * subduction > 0
    assert (found.table["prior_p"] > 0.05).all()


@unconverged
@pytest.mark.filterwarnings("ignore::bayes_seis.DataWarning")
def test_the_study_of_earthquakes(field_data, tmp_path):
    found = runpy.run_path(str(STUDY / "earthquakes.py"))["main"](tmp_path, quick=True)
    volcano, subduction = (found.result(name) for name in ("volcano", "subduction"))
    assert volcano.observed_data.equals(subduction.observed_data)
    assert found.conclusions["prior_probability"][1] == 0
    assert found.table["rank_loo"].isna().all()
