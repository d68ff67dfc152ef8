import numpy as np
import pandas as pd

import bayes_seis as bs
from bayes_seis.cli import main
from studies.noise.synthetic import noise_day


def test_from_a_folder_of_waveforms_to_paths(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stations = bs.Stations(["A", "B"], [0, 0], [0, 0.2])
    stations.to_csv("stations.csv")
    (tmp_path / "data").mkdir()
    for trace in noise_day(stations, lambda f: 3 - 0.5 * f):
        trace.write(f"data/{trace.id[1:]}.mseed", "MSEED")
    (tmp_path / "data" / "bad.mseed").write_bytes(b"\7" * 999)
    assert main(["correlate", "data"]) == 2
    assert "no position for A, B" in capsys.readouterr().err
    assert main(["correlate", "data", "--stations", "stations.csv", "--synthetic"]) == 0
    assert "bad.mseed" in pd.read_csv("correlations/notes.csv")["where"][0]
    assert pd.read_csv("correlations/pairs.csv").snr_positive.max() > 10

    assert main(["dispersion", "correlations", "--periods", "2,3", "--figures", "each"]) == 0
    assert "1 of 1 pairs accepted" in capsys.readouterr().out
    paths = bs.read_paths("paths.csv")
    assert np.allclose(paths.velocity_km_s, 3 - 0.5 / paths.period_s, 0.015) and len(paths) == 2
    assert pd.read_csv("paths_report.csv").probability[0] > 0.9
    for name in ("paths.png", "each/A_B_rayleigh.png", "correlations/section.png"):
        assert (tmp_path / name).stat().st_size > 10000
    assert main(["dispersion", "correlations", "--stations", "paths.csv"]) == 2
