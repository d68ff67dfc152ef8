"""The catalogue, its filters, its files and its figures."""

import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.io.quakeml.core import _validate
from quakes import MODEL, PLACES, PRIOR, RUN, local_draws, picks_of, rows_for, stations_at
from scipy import stats
from scipy.spatial.transform import Rotation

import bayes_seis as bs
from bayes_seis.engine.diagnostics import diagnose

pytestmark = pytest.mark.filterwarnings("ignore::bayes_seis.DataWarning")
ODD = '=1+$x$ <é> & "q"/#'
SOURCE = np.array([3.0, -2, 6])


@pytest.fixture(scope="module")
def result():
    rows = (
        rows_for("good", SOURCE)
        + rows_for(ODD, (19, -17, 9))
        + rows_for("007", (0, 4, 3), phases="P")
    )
    rows += rows_for("late", (-3, 1, 8)) + rows_for("few", SOURCE)[:2]
    rows[-5][3] += 3
    rows += [["good", "AK_LONGER_--", "P", 1, 0.1], ["good", "AVERYLONGNAME", "P", 1, 0.1]]
    prior = bs.LocationPrior(PRIOR.centre, 30, (-2, 25))
    return bs.locate(picks_of(rows), stations_at(), MODEL, prior, **RUN)


def test_the_catalogue_describes_the_draws_and_the_geometry(result):
    row, draws = result.catalogue(0.8).loc["good"], local_draws(result).reshape(4, -1)
    np.testing.assert_allclose(
        row[["depth_low_km", "depth_high_km"]].astype(float), np.quantile(draws[2], [0.1, 0.9])
    )
    deviations = row[["sd_east_km", "sd_north_km", "sd_depth_km", "sd_time_s"]].astype(float)
    np.testing.assert_allclose(deviations, draws.std(axis=1, ddof=1), rtol=1e-3)
    assert row["origin_time_low"] < row["origin_time"] < row["origin_time_high"]
    east, north, _ = (PLACES - SOURCE).T
    azimuths = np.sort(np.degrees(np.arctan2(east, north)))
    assert row["gap_deg"] == pytest.approx(np.diff(azimuths, append=azimuths[0] + 360).max(), abs=1)
    assert row["nearest_km"] == pytest.approx(np.hypot(east, north).min(), abs=0.05)
    counts = row[["nearest_station", "n_p", "n_s", "n_stations", "n_no_station"]]
    assert counts.tolist() == ["ST0", 6, 6, 6, 2]


def test_the_diagnostics_are_those_of_the_stored_draws(result):
    np.testing.assert_allclose(result.diagnostics["depth"], diagnose(result["depth"].values))


def test_the_ellipsoids_angles_give_back_the_covariance(result):
    row, (east, north, down, _) = result.catalogue().loc[ODD], local_draws(result, 1).reshape(4, -1)
    angles = (
        row["ellipsoid_azimuth_deg"],
        -row["ellipsoid_plunge_deg"],
        row["ellipsoid_rotation_deg"],
    )
    axes = Rotation.from_euler("ZYX", angles, degrees=True).as_matrix()
    axes = axes * [row[f"ellipsoid_{name}_km"] for name in ("major", "minor", "intermediate")]
    covariance = np.cov([north, east, down])
    np.testing.assert_allclose(axes @ axes.T / stats.chi2.ppf(0.9, 3), covariance, atol=2e-3)
    angle = np.radians(row["ellipse_azimuth_deg"])
    along = (north * np.cos(angle) + east * np.sin(angle)).std(ddof=1)
    assert row["ellipse_major_km"] == pytest.approx(along * stats.chi2.ppf(0.9, 2) ** 0.5, rel=1e-3)


def test_the_pointwise_likelihood_sums_to_the_samplers(result):
    own = result.select("late")
    total = own.sample_stats["total_log_likelihood"].isel(event=0)
    np.testing.assert_allclose(own.log_likelihood["arrival"].sum("pick"), total, atol=1e-4)
    error = (
        own.posterior_predictive["arrival"].median(["chain", "draw"]) - own.observed_data["arrival"]
    )
    np.testing.assert_allclose(
        error, -own.residuals()["residual_s"][error["pick"].values], atol=0.03
    )


@pytest.mark.parametrize(
    ("filters", "kept"),
    [
        ({"min_p": 3, "min_s": 1, "max_gap": 230, "max_residual": 2}, ["good"]),
        ({"min_p": 6}, ["good", ODD, "007", "late"]),
        ({"max_nearest": 10, "max_rms": 0.1, "at_edge": False}, ["good", "007", "late"]),
        ({"events": ["few", "007"]}, ["007", "few"]),
        ({"events": {"late"}}, ["late"]),
        ({"events": np.arange(5) < 2}, ["good", ODD]),
        ({"min_s": 99}, []),
    ],
)
def test_filters(result, filters, kept):
    chosen = result.select(**filters)
    assert chosen.catalogue().index.tolist() == kept
    assert set(chosen.residuals()["event"]) == set(kept)


def test_the_summary_counts_origin_times_from_a_stated_minute(result):
    table = result.summary()
    row = table.loc["origin_time[late]"]
    low = pd.Timestamp(row["units"].removeprefix("s after ")) + pd.Timedelta(seconds=row["5%"])
    assert abs(low - result.catalogue()["origin_time_low"]["late"]) < pd.Timedelta(microseconds=5)
    assert "e+" not in table.to_string()
    assert result.summary("depth")["units"].eq("km").all()


def test_an_unknown_event_is_named(result):
    with pytest.raises(bs.InputError, match="no event '7'"):
        result.select(7)


def test_a_saved_result_keeps_its_methods_and_opens_in_arviz(result, tmp_path):
    import arviz

    result.save(tmp_path / "quakes.nc")
    loaded = bs.load(tmp_path / "quakes.nc")
    pd.testing.assert_frame_equal(loaded.catalogue(), result.catalogue())
    pd.testing.assert_frame_equal(loaded.residuals(), result.residuals())
    pd.testing.assert_frame_equal(loaded.summary(), result.summary())
    assert loaded.select(min_s=1).to_obspy().count() == 3
    opened = arviz.from_netcdf(tmp_path / "quakes.nc")
    assert opened.posterior["origin_time"].dims == ("chain", "draw", "event")


def test_quakeml_validates_and_reads_back(result, tmp_path):
    path = tmp_path / "quakes.xml"
    with pytest.warns(bs.DataWarning, match="8 characters"):
        result.to_quakeml(path)
    assert _validate(str(path))
    events, table = obspy.read_events(path), result.catalogue()
    assert [event.event_descriptions[0].text for event in events] == table.index.tolist()
    assert "2 of the 4" in events[-1].comments[0].text
    origin, row = events[3].preferred_origin(), table.loc["late"]
    assert origin.depth == pytest.approx(1000 * row["depth_km"])
    assert origin.depth + origin.depth_errors.upper_uncertainty == pytest.approx(
        1000 * row["depth_high_km"]
    )
    worst = min(origin.arrivals, key=lambda arrival: arrival.time_weight)
    assert worst.time_residual == pytest.approx(3, abs=0.1)
    assert "LONGER" in {pick.waveform_id.station_code for pick in events[0].picks}
    assert len(bs.read_picks(path)) == len(result.residuals())


def test_csv_holds_every_event_and_no_formula(result, tmp_path):
    result.to_csv(tmp_path / "events.csv")
    table = pd.read_csv(tmp_path / "events.csv", dtype={"event": str})
    assert table["event"].tolist() == ["good", "'" + ODD, "007", "late", "few"]
    np.testing.assert_allclose(table["depth_km"], result.catalogue()["depth_km"])
    result.residuals_to_csv(tmp_path / "picks.csv")
    again = bs.read_picks(tmp_path / "picks.csv")
    np.testing.assert_array_equal(again.time, result.residuals()["time"])


def test_a_lone_event_has_one_colour_in_every_panel(result):
    panels = result.select(["good"]).plot()
    dots = [c for axis in panels for c in axis.collections if c.get_array() is not None]
    assert len(dots) == 3
    for each in dots:  # The colour bar is centred on the event's depth.
        assert each.norm(each.get_array()[0]) == pytest.approx(0.5)


def test_figures_are_drawn_and_their_regions_hold_the_draws(result, tmp_path):
    from matplotlib.path import Path

    assert "4 events" in result.plot(tmp_path / "map.png")["map"].get_title("left")
    assert result.plot_residuals().figure.get_suptitle() == "Synthetic data"
    panel = result.plot_event(ODD, tmp_path / "one.png")["map"]
    (region,) = (c for c in panel.collections if c.get_label() == "90 % region")
    draws = local_draws(result, 1)[:2].reshape(2, -1).T
    inside = sum(Path(line).contains_points(draws).mean() for line in region.get_segments())
    assert inside == pytest.approx(0.9, abs=0.02)
    with pytest.raises(bs.InputError, match="2 of the 4"):
        result.plot_event("few")
