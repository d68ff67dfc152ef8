"""Small files in every format, with invented values."""

import io
from pathlib import Path

import openpyxl

import bayes_seis.data as data
from bayes_seis.data.readers.dvv import read_dvv

CURVE = """\
period_s,velocity_km_s,sigma_km_s
1.0,2.125,0.03
2.0,2.31,0.03
3.5,2.5,0.04
5.0,2.74,0.05
"""

SURF96 = """\
SURF96 R C X   0   5.00   3.10   0.02
SURF96 R C X   0  10.00   3.30   0.03
SURF96 L U X   0  10.00   3.20   0.04
SURF96 R C X   1   5.00   4.10   0.05
"""

DINVER = """\
# Curve name:north
# | Frequency (Hz) | Slowness (s/m) | Stddev | Weight |
5 0.004 1.1055555555555556 1 1
10 0.005 1.1055555555555556 1 1
"""

TARGET = """\
<Dinver><TargetList><DispersionTarget type="dispersion"><ModalCurve><name>south</name>
<Mode><slowness>Group</slowness><polarization>Love</polarization><index>1</index></Mode>
<RealStatisticalPoint><x>4</x><mean>0.002</mean><stddev>1.1055555555555556</stddev>
<weight>1</weight><valid>true</valid></RealStatisticalPoint>
<RealStatisticalPoint><x>8</x><mean>0.0025</mean><stddev>1.1055555555555556</stddev>
<weight>1</weight><valid>true</valid></RealStatisticalPoint>
</ModalCurve></DispersionTarget></TargetList></Dinver>
"""

STATIONS = """\
network,station,latitude,longitude,elevation_m
XX,0001,-38.61,-71.78,1245
XX,NA,-38.756,-71.79,1478.5
XX,1E10,-38.76508,-71.58,-840
XX,BBB,-38.68,-71.70,1934
"""

# The next four place AAA at 20.5 S, 170.25 E, 1,200 m and SEA at 20.75 S, 170.5 E, -3,400 m.
HYPOINVERSE_STATIONS = """\
AAA   XX  HHZ  20 30.0000S170 15.0000E12000.2     0.11  0.00  0.00  0.00 3  0.00--HHZ
AAA   XX  HHN  20 30.0000S170 15.0000E12000.2     0.11  0.00  0.00  0.00 3  0.00--HHN
SEA   XX  HHZ  20 45.0000S170 30.0000E34000.2    -0.20  0.00  0.00  0.00 3  0.00--HHZ-
"""

STATION0 = """\
RESET TEST(02)=500.0

  AAA 2030.00S17015.00E1200  0.11 0.19
- SEA 2045000S17030000E3400 -0.20

  5.0      -2.0
  6.0       8.0    3.4
  8.0      30.0      N

15.  1100.2200. 1.75
XXX
"""

VELEST_STATIONS = """\
(a4,f7.4,a1,1x,f8.4,a1,1x,i5,1x,i1,1x,i3,1x,f5.2,2x,f5.2)
AAA 20.5000S 170.2500E  1200 1   1  0.11   0.19
SEA 20.7500S 170.5000E -3400 1   2 -0.20   0.00
"""

CONTROL = """\
# LAYER 0 1 0 1 0 1 0
LAYER -2.0 5.0 0.0 2.9 0.0 2.7 0.0
LAYER  8.0 6.0 0.0 3.4 0.0 2.7 0.0
GTSRCE AAA LATLON -20.5 170.25 0.1 1.3
GTSRCE SEA LATLONDS 20 44 60 S 170 30 0 E 3.4 0.0
LOCDELAY AAA P 9 0.11
LOCDELAY SEA P 9 -0.2
"""

PICKS = """\
event,station,phase,time,sigma_s
007,AAA,P,2021-03-14T08:27:58.04Z,0.05
007,AAA,S,2021-03-14T08:28:01.25Z,0.1
007,NA,P,2021-03-14T08:28:00Z,0.05
"""

# The next five hold the times of PICKS, at AAA, AAA and SEA.
HYPO71 = """\
AAA IPU0 210314082758.04       61.25ES 2
SEA EPD1 210314082760.00
                 10
"""

ARCHIVE = (
    "202103140827550020S3000170E1500  750".ljust(136) + "      4711L210\n"
    "$1 a shadow card\n"
    "AAA  XX  HHZ IPU0202103140827 5804   0  0 6125ES 2\n"
    "AAA  XX  HHN    4202103140827    0   0  0    0   0\n"
    "SEA  XX  HHZ EPD1202103140827 6000\n" + "4711".rjust(72) + "\n"
)

HYPODD = """\
# 2021  3 14  8 27 55.00 -20.5000  170.2500  7.50 2.10 0.1 0.2 0.04  4711
AAA   3.040  -1.000  P
AAA   6.250   0.200  S
SEA   5.000   0.500  P
"""

CNV = """\
21 314  827 55.00 20.5000S 170.2500E   7.50   2.10
AAA P0  3.04AAA S2  6.25SEA P1  5.00

9999
"""

NLLOC_OBS = """\
AAA ? HHZ i P U 20210314 0827 58.04 GAU 5.0e-02 -1 -1 -1 1 > 3.0 0.1
AAA ? HHN ? S ? 20210314 0828  1.25 GAU 1.0e-01 -1 -1 -1 0
SEA ? HHZ e P d 20210314 0827 60.00 GAU 5.0e-02 -1 -1 -1
"""

MODEL = """\
top_km,vp_km_s,vs_km_s
-2.0,3.125,1.8
1.5,5.1,2.9
10.0,6.4,3.7
"""

CRH = """\
INVENTED MODEL
 4.40 0.00
 5.1  1.50
 7.9021.00
"""

VELEST_MODEL = """\
 Invented model
 2        vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)
 5.00       -2.00    1.000   P
 6.00        8.00    1.000
 2
 2.90       -2.00    1.000   S
 3.40        4.00    1.000
"""

PATHS = """\
latitude_1,longitude_1,latitude_2,longitude_2,period_s,velocity_km_s
-38.61,-71.78,-38.7,-71.5,2.0,2.125
-38.61,-71.78,-38.9,-71.6,2.0,2.3
-38.7,-71.5,-38.9,-71.6,3.5,2.61
"""

WIDE = """\
# Love, invented
# Periods:  5.0  10.0
# lat1 lon1 lat2 lon2 ttime ttime ...
0.0 10.0 0.0 11.0  40.0   nan
0.0 10.0 0.0 12.0  75.0  70.0
"""

DSURFTOMO = """\
# 10.00 20.00 1 2 0
10.10 20.10 1.50
10.20 20.00 1.60
# 10.00 20.00 2 1 1
10.10 20.10 1.70
"""


DVV = """\
time,dvv_percent,sigma_percent,temperature
2021-03-14,-0.25,0.02,-1.5
2021-03-15,0.125,0.03,4.25
2021-03-16,0.5,0.02,12.0
"""

DELAYS = """\
station,delay_p,delay_s
0001,-0.11,-0.2
NA,0.25,0.45
"""

HYPOINVERSE_DELAYS = """\
0001  XX -0.11
NA    XX  0.25 N
"""

HYPO71_STATIONS = """\
  AAA 2030.00S17015.00E1200  0.11
  SEA 2045.00S17030.00E-340 -0.20
"""

HYPODD_STATIONS = """\
AAA -20.5 170.25 1200
SEA -20.75 170.5 -3400
"""

LOTOS_PICKS = """\
170.25 -20.5 7.5 3
1 1 3.04
2 1 6.25
1 2 5.0
"""

LOTOS_STATIONS = """\
170.25 -20.5 -1.2 AAA
170.5 -20.75 3.4 SEA
"""

LOTOS_MODEL = """\
1.75
-2.0 5.0 2.9
8.0 6.0 3.4
"""

BAYHUNTER = """\
5.0 3.1 0.02
10.0 3.3 0.03
"""

SEISLIB = """\
-38.61 -71.78 -38.7 -71.5 2125.5
-38.61 -71.78 -38.9 -71.6 2300.0
"""

PAIR = """\
-71.78 -38.61 1245.0
-71.5 -38.7 980.0
2.5 2.125 0.05 1
3.5 2.31 0.04 1
"""

NORDIC = "".join(
    line.ljust(79) + kind + "\n"
    for line, kind in (
        (" 2021  314 0827 55.0 L -20.500 170.250  7.5  XXX  2 0.1", "1"),
        (" STAT SP IPHASW D HRMM SECON CODA AMPLIT PERI AZIMU VELO AIN AR TRES W  DIS CAZ", "7"),
        (" AAA  SZ IP    C  0827 58.04", " "),
        (" AAA  SN ES   2   0828  1.25", " "),
        ("", " "),
    )
)

QUAKEML = """\
<?xml version="1.0" encoding="UTF-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
<eventParameters publicID="smi:local/all"><event publicID="smi:local/007">
<pick publicID="smi:local/1"><time><value>2021-03-14T08:27:58.04Z</value></time>
<waveformID networkCode="NA" stationCode="0001"/><phaseHint>P</phaseHint></pick>
</event></eventParameters></q:quakeml>
"""

STATIONXML = """\
<?xml version="1.0" encoding="UTF-8"?>
<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.1">
<Source>invented</Source><Created>2021-03-14T00:00:00</Created><Network code="NA">
<Station code="1E10"><Latitude>-20.5</Latitude><Longitude>170.25</Longitude>
<Elevation>1200</Elevation><Site><Name>Volcán</Name></Site></Station></Network></FDSNStationXML>
"""


def named(read, name):
    """The reader of a format that the file's name tells."""

    def read_as_named(source):
        file = io.BytesIO(source.read_bytes() if isinstance(source, Path) else source.read())
        file.name = name
        return read(file)

    return read_as_named


def read_delays(source):
    return data.read_stations(io.StringIO(STATIONS), delays=source)


def read_dsurftomo(path):
    return data.read_paths(path, periods={("rayleigh", "phase"): [1], ("love", "group"): [2, 3]})


TABLES = {
    "curve": (data.read_curve, CURVE),
    "stations": (data.read_stations, STATIONS),
    "picks": (data.read_picks, PICKS),
    "model": (data.read_velocity_model, MODEL),
    "paths": (data.read_paths, PATHS),
    "dvv": (read_dvv, DVV),
}

# Programs' formats: of words between blanks, of fixed columns, and of XML.
WORDS = {
    "surf96": (data.read_curves, SURF96),
    "dinver": (data.read_curves, DINVER),
    "bayhunter": (named(data.read_curves, "st_rdispph.dat"), BAYHUNTER),
    "wide": (data.read_paths, WIDE),
    "dsurftomo": (read_dsurftomo, DSURFTOMO),
    "seislib": (named(data.read_paths, "input_5.00s.txt"), SEISLIB),
    "pair": (named(data.read_paths, "CDisp.T.0001-1E10.dat"), PAIR),
    "hypodd stations": (data.read_stations, HYPODD_STATIONS),
    "nonlinloc stations": (data.read_stations, CONTROL),
    "lotos stations": (data.read_stations, LOTOS_STATIONS),
    "hypodd": (data.read_picks, HYPODD),
    "nlloc_obs": (data.read_picks, NLLOC_OBS),
    "lotos picks": (data.read_picks, LOTOS_PICKS),
    "velest model": (data.read_velocity_model, VELEST_MODEL),
    "nonlinloc model": (data.read_velocity_model, CONTROL),
    "lotos model": (data.read_velocity_model, LOTOS_MODEL),
}
CARDS = {
    "hypoinverse stations": (data.read_stations, HYPOINVERSE_STATIONS),
    "hypoinverse delays": (read_delays, HYPOINVERSE_DELAYS),
    "hypo71 stations": (data.read_stations, HYPO71_STATIONS),
    "seisan stations": (data.read_stations, STATION0),
    "velest stations": (data.read_stations, VELEST_STATIONS),
    "hypo71": (data.read_picks, HYPO71),
    "archive": (data.read_picks, ARCHIVE),
    "cnv": (data.read_picks, CNV),
    "nordic": (data.read_picks, NORDIC),
    "crh": (data.read_velocity_model, CRH),
    "seisan model": (data.read_velocity_model, STATION0),
}
XML = {
    "target": (data.read_curves, TARGET),
    "quakeml": (data.read_picks, QUAKEML),
    "stationxml": (data.read_stations, STATIONXML),
}
FORMATS = WORDS | CARDS | XML


def contents(result):
    """Everything that a reader returned, in a form that compares with ==."""
    if isinstance(result, list):
        return [contents(item) for item in result]
    return result.to_dataframe().astype(object).map(str).to_dict("list")


def workbook(sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()
