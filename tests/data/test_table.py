"""The shared table reader and writer. test_variations.py has the ways of saving a file."""

import datetime
import gzip
import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayes_seis.data import read_curve, read_curves, read_paths, read_picks, read_stations, source
from bayes_seis.data.tabular import Frame
from bayes_seis.errors import DataWarning, InputError
from tests.data import samples
from tests.data.samples import contents, workbook


def zip_of(*names):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(zipfile.ZipInfo(name), samples.CURVE)
    return packed.getvalue()


@pytest.mark.parametrize("name", samples.TABLES)
def test_the_writer_the_dataframe_and_an_open_file_read_back_exactly(saved, tmp_path, name):
    read, text = samples.TABLES[name]
    first = read(saved(text))
    first.to_csv(tmp_path / "new" / "out.csv.gz")
    assert (
        gzip.decompress((tmp_path / "new" / "out.csv.gz").read_bytes()).count(b"\n")
        == len(first) + 1
    )
    for again in (tmp_path / "new" / "out.csv.gz", first.to_dataframe(), io.StringIO(text)):
        assert contents(read(again)) == contents(first)
    assert len(repr(first)) < 100


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_spanish_headers(saved, encoding):
    text = "Estación;Latitud (°S);Longitud Oeste;Elevación (km)\nAAA;38,5;71,25;1,245\n"
    stations = read_stations(saved(text.encode(encoding)))
    assert (stations.latitude, stations.longitude, stations.elevation_m) == (-38.5, -71.25, 1245)
    text = "Frecuencia (Hz) Velocidad de fase (m/s)\n4 250,5\n"
    curve = read_curve(saved(text.encode(encoding)))
    assert (curve.periods[0], curve.velocity[0]) == pytest.approx((0.25, 0.2505))


def test_codes_stay_text(saved):
    assert list(read_stations(saved(samples.STATIONS)).station) == ["0001", "NA", "1E10", "BBB"]
    assert list(read_picks(saved(samples.PICKS)).events) == ["007"]


def test_a_code_page_is_announced_where_it_changes_a_name(saved):
    path = saved("station,lat,lon\nŁÓD,1,2\n".encode("cp1250"))
    with pytest.warns(DataWarning, match="line 2.*encoding="):
        read_stations(path)
    assert read_stations(path, encoding="cp1250").station == "ŁÓD"


def test_empty_cells_between_tabs_keep_their_columns(saved):
    text = "station\tlat\tlon\tdelay_p\tdelay_s\nA\t1\t2\t\t0.2\nB\t1\t3\t0.1\n"
    stations = read_stations(saved(text))
    assert (list(stations.delay_p), list(stations.delay_s)) == ([0, 0.1], [0.2, 0])


def test_a_comma_that_could_mark_thousands_is_announced(saved):
    with pytest.warns(DataWarning, match="1,245 is read as a decimal"):
        assert read_curve(saved("period;velocity\n1;1,245\n")).velocity == 1.245
    with pytest.warns(DataWarning), pytest.raises(InputError, match="thousands"):
        read_stations(saved("station;lat;lon;elevation\nA;-33,512;-70,251;1.245\n"))


def test_thousands_are_read_where_the_file_shows_their_mark(saved):
    text = "station;easting;northing;elevation\nA;257.000;5.722.000;1.245\n"
    expected = contents(read_stations(saved(text.replace(".", "")), utm_zone="19S"))
    for mark in ".,'\u00a0":
        assert contents(read_stations(saved(text.replace(".", mark)), utm_zone="19S")) == expected
    with pytest.warns(DataWarning, match="line 2: the point in 1.245 is read as a decimal"):
        read_stations(saved("station;lat;lon;elevation\nA;1;2;1.245\nB;1;3;980\n"))


def test_a_header_in_two_rows(saved):
    rows = [["Source", "", "Receiver", "", "Period", "Velocity"], ["Lat", "Lon"] * 2 + ["", "m/s"]]
    rows.append(["1", "2", "3", "4", "5", "2500"])
    for content in ("\n".join(map(",".join, rows)), workbook({"a": rows})):
        assert read_paths(saved(content)).to_dataframe().iloc[0, :6].tolist() == [
            1,
            2,
            3,
            4,
            5,
            2.5,
        ]


def test_curves_side_by_side_may_each_have_their_periods(saved):
    text = "period,Love velocity,,period,Rayleigh velocity\n1,2.5,,3,2.25\n"
    found = [(c.wave, c.periods[0], c.velocity[0]) for c in read_curves(saved(text))]
    assert found == [("love", 1, 2.5), ("rayleigh", 3, 2.25)]
    with pytest.raises(InputError, match="both look like the period"):
        read_curves(saved("Love velocity,period,Rayleigh velocity,period\n2.5,1,2.25,3\n"))


def test_a_last_row_that_is_cut_short_is_no_footer(saved):
    for text in ("station lat lon\nA 1.5 2.5\nB 1.5\n", "station,lat,lon\nA,1.5,2.5\nB,1.5\n"):
        with pytest.raises(InputError, match="line 3"):
            read_stations(saved(text))


def test_codes_that_another_program_took_for_numbers_are_warned_of(saved):
    with pytest.warns(DataWarning, match=r"line 4: the name '1\.00E\+10'.*spreadsheet"):
        read_stations(saved(samples.STATIONS.replace("1E10", "1.00E+10")))
    path = saved("station,lat,lon\n0001,1,2\n1E10,1,2.1\n")
    with pytest.warns(DataWarning, match="holds numbers.*dtype=str"):
        read_stations(pd.read_csv(path))
    assert read_stations(pd.read_csv(path, dtype=str)).station.tolist() == ["0001", "1E10"]


def test_a_dataframe_is_written_with_its_text_inert_and_its_gaps_empty(tmp_path):
    table = pd.DataFrame({"a": ["0001", "NA", "=1", None], "b": [1.5, np.nan, -2, 3]})
    Frame(table).to_csv(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "a,b\n0001,1.5\nNA,\n'=1,-2.0\n,3.0\n"


def test_a_file_opened_in_the_wrong_encoding_is_refused(saved):
    path = saved("Período".encode("cp1252"))
    with path.open(encoding="utf-8") as file, pytest.raises(InputError, match="give its path"):
        read_curve(file)


def test_a_row_of_units(saved):
    curve = read_curve(saved("frequency,velocity,sigma\nHz,m/s,%\n4,250,10\n"))
    assert (curve.velocity[0], curve.sigma[0]) == pytest.approx((0.25, 0.025))
    assert (
        read_stations(saved("station,lat,lon,elevation_m\n-,deg,deg,m\nA,1,2,30\n")).elevation_m
        == 30
    )


def test_a_workbook_keeps_dates_and_padded_codes(saved):
    book = openpyxl.Workbook()
    book.active.append(["event", "station", "phase", "date", "time"])
    book.active.append([1, 7, "P", datetime.date(2021, 3, 4), datetime.time(8, 27, 58, 40000)])
    book.active["B2"].number_format = "0000"
    book.save(content := io.BytesIO())
    picks = read_picks(saved(content.getvalue()))
    assert (picks.station[0], picks.time[0]) == ("0007", np.datetime64("2021-03-04T08:27:58.04"))


def test_a_workbook_with_two_tables_needs_a_sheet(saved):
    sheets = {name: [["period", "velocity"], [1, v]] for name, v in (("north", 2), ("south", 3))}
    path = saved(workbook({"notes": [["none"]], **sheets}))
    with pytest.raises(InputError, match=r"sheet=.*'north', 'south'"):
        read_curve(path)
    assert read_curve(path, sheet="South").velocity == 3


def test_a_column_that_looks_meant_is_not_dropped_silently(saved):
    path = saved("station,lat,lon,GPS elevation\nA,1,2,300\n")
    with pytest.warns(DataWarning, match="'GPS elevation' is not read"):
        read_stations(path)
    assert read_stations(path, columns={"GPS elevation": "elevation"}).elevation_m == 300


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("period,velocity\n", "no rows"),
        ("period,velocity\n1,2\n2,abc\n", "line 3: 'abc' in 'velocity' is not a number"),
        ("period,velocity\n#DIV/0!,2\n2,3\n", "line 2: '#DIV/0!'"),
        ("period,velocity\n1,0,2,5\n2,0,2,6\n", "line 2: the row has 4 cells for 2 columns"),
        ("period velocity sigma\n1 2 .1\n2 .1\n3 3 .1\n", "line 3: the row has 2 cells"),
        ('period,velocity,name\n1,2,"a\n2,3,b\n', "line 2: a quotation mark is never closed"),
        ("period;velocity_m_s\n0,5;1.250\n", "line 2: '1.250'.*thousands"),
        ("period,velocity\n1,2\nperiod,velocity,sigma\n3,3,1\n", "line 2: another header"),
        ("# x is the frequency\n1 2.5\n2 2.6\n", "no header"),
        ("period,velocity (knots)\n1,2\n", "unit of 'velocity .knots.' is not known"),
        ("period,T,velocity\n1,3,2\n", "both look like the period"),
        (gzip.compress(samples.CURVE.encode(), mtime=0)[:-9], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as .xlsx"),
        (b"PK\x03\x04 broken", "not a readable .xlsx"),
        (bytes(range(256)), "not a text file"),
        (b"%PDF-1.4 1 0 obj", "a PDF"),
        (r"{\rtf1 period,velocity 1,2}", "rich text"),
        (b"\x89HDF\r\n", "NetCDF or HDF5"),
        ('[{"period": 1, "velocity": 2}]', "JSON"),
        ("version https://git-lfs.example/spec/v1\nsize 12\n", "Git LFS pointer"),
        (zip_of("mimetype", "content.xml"), "save a spreadsheet or a document as .xlsx"),
        ("period,velocity\n1,2.5 ± 0.1\n", "a column of its own"),
        ("period,velocity\n1,2.5 km/s\n2,2600.0 m/s\n", "line 3.*not in the unit of its column"),
        ("period,velocity,sigma\n1,2.5,5%\n2,2.6,0.1\n", "line 3.*not in the unit"),
        ("period,period,velocity\n1,2,3\n", "they differ; delete one"),
        ("<html>1,2</html>", "XML or HTML"),
        ("1,2" * 9000, "a line has over"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_cannot_be_read_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_curve(saved(content))


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        read_curve(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="cannot read"):
        read_curve(tmp_path)


def test_the_size_limit_counts_unpacked_bytes(saved, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 9000)
    text = samples.CURVE + "\n" * 9000
    for content in (text, gzip.compress(text.encode()), workbook({"a": [["x" * 9000]]})):
        with pytest.raises(InputError, match="MB unpacked"):
            read_curve(saved(content))


def test_reading_a_table_imports_no_slow_library(saved):
    script = (
        "import sys; from bayes_seis.data import read_curve; read_curve(sys.argv[1]);"
        "print(*{'pandas', 'obspy', 'openpyxl', 'pyproj'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, saved(samples.CURVE)]
    assert subprocess.run(command, capture_output=True, check=True).stdout.strip() == b""
