"""Files of every released format still open, and give the answers they gave. All are synthetic."""

import functools
import json
import re
import shutil
from pathlib import Path

import h5netcdf
import pytest

import bayes_seis as bs
from bayes_seis.measure.correlation import store
from bayes_seis.posterior import netcdf
from bayes_seis.posterior.ensemble import KINDS, of_kind
from tests.stored.questions import answer, read

STORED = Path(__file__).parent / "stored"
PRESENT = STORED / f"version_{netcdf.FORMAT_VERSION}"
SAMPLES = sorted(path for path in STORED.glob("version_*/*") if path.suffix != ".json")
opened = functools.cache(read)


def assert_same(found, expected, where):
    """A later version may add columns. Numbers may differ by the rounding of single precision."""
    if isinstance(expected, dict):
        assert expected.keys() <= found.keys(), where
        for name in expected:
            assert_same(found[name], expected[name], f"{where}, {name}")
    else:
        near = functools.partial(pytest.approx, rel=2e-6, abs=2e-5)
        assert found == [near(x) if isinstance(x, float) else x for x in expected], where


def assert_answers(sample, path):
    answers = json.loads(path.with_name(f"{path.name}.json").read_bytes())
    assert answers
    for question, expected in answers.items():
        assert_same(answer(question, sample, path.parent), expected, question)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_sample_gives_its_answers(path):
    assert_answers(opened(path), path)


@pytest.mark.parametrize(
    ("change", "question"),
    [
        (lambda result: result.groups.pop("sample_stats"), "contents"),
        (lambda result: result.prior["velocity"].values.put(0, 2.5), "contents"),
        (lambda result: result.attrs.update(converged=not result.converged), "converged"),
    ],
)
def test_a_sample_that_is_read_wrongly_fails(change, question):
    path = PRESENT / "map.nc"
    groups = {name: group.copy(deep=True) for name, group in opened(path).groups.items()}
    change(result := of_kind(groups, opened(path).attrs))
    with pytest.raises(AssertionError, match=question):
        assert_answers(result, path)


def test_every_kind_has_a_sample_of_the_present_format():
    results = [opened(path) for path in PRESENT.glob("*.nc")]
    assert {result.attrs["kind"] for result in results} == set(KINDS), "run tests/stored/make.py"
    for result in results:
        assert result.attrs["synthetic"]
        assert result.attrs["format_version"] == netcdf.FORMAT_VERSION
    header = json.loads((PRESENT / "correlations" / store.HEADER).read_bytes())
    assert header["synthetic"] and header["format_version"] == store.FORMAT_VERSION
    assert {path.with_suffix("") for path in STORED.glob("version_*/*.json")} == set(SAMPLES)


def test_no_sample_names_a_folder():
    for file in filter(Path.is_file, STORED.glob("version_*/**/*")):
        assert not re.search(rb"/(home|Users|root|tmp|work)/|:\\+Users", file.read_bytes()), file


def test_arviz_opens_a_sample():
    import arviz

    path = PRESENT / "profile.nc"
    for data in (arviz.from_netcdf(path), opened(path).to_arviz()):
        assert (data["posterior"]["vs"].values == opened(path)["vs"].values).all()


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("format_version", netcdf.FORMAT_VERSION + 1, "format version .* newer .* upgrade"),
        ("kind", "gravity", "kind of result from a newer .* upgrade"),
    ],
)
def test_a_newer_result_is_refused(tmp_path, name, value, message):
    path = shutil.copyfile(PRESENT / "custom.nc", tmp_path / "newer.nc")
    with h5netcdf.File(path, "a") as file:
        file.attrs[name] = value
    with pytest.raises(bs.InputError, match=rf"newer\.nc .*{message}"):
        bs.load(path)


def test_newer_correlations_are_refused_whatever_their_header_holds(tmp_path):
    folder = shutil.copytree(PRESENT / "correlations", tmp_path / "days")
    (folder / store.HEADER).write_text(json.dumps({"format_version": store.FORMAT_VERSION + 1}))
    with pytest.raises(bs.InputError, match=r"days has format version .* newer .* upgrade"):
        bs.read_correlations(folder)
