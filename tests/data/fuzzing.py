"""Damaging files at random, for the quick fuzz in the tests and studies/fuzz_readers.py."""

import collections
import gzip
import io
import random
import re
import tarfile
import time
import traceback
import warnings

from bayes_seis import data
from bayes_seis.data.source import load
from bayes_seis.errors import DataWarning, InputError
from bayes_seis.measure.waveforms.instruments import Instruments
from bayes_seis.problems.comparison.prior_file import read_priors
from tests.data import samples

PIECES = [*" \t\n\r,;|.-−#%\"'09eSP:<([=/°é²\0", "\n\n", "nan", "inf", "1e999", "1e-320", "9" * 25]
PIECES += ["", "", "0", "-1", "1e30", "1.000,5", " km", "Total", "lat", "period", "٣", "ß"]
PRIORS = """\
[a]
based_on = "basin"
layers = [2, 3]
max_depth = 7.5
[b]
vs = {type = "Uniform", low = [1.5, 3], high = [3.5, 4.5], depths = [0, 8]}
max_depth = 10
"""
POLES_AND_ZEROS = """\
* STATION : AAA
* CHANNEL : HHZ
* START : 2021-03-14T00:00:00
ZEROS 3
POLES 2
-0.037 0.037
-0.037 -0.037
CONSTANT 6.0e8
"""
SPANISH = """\
Campaña 2021
Estación;Latitud;;;;Longitud;Altura
;grados;min;seg;hem;;(m)
AAA;38;36;8,4;S;71° 46' 48,5" O;1.245,5 m
BBB;38;45;21;S;71:47:24W;980 m
Fuente: inventado
"""
CALENDAR = """\
event station phase year month day hour minute second weight evla evlo evdp
1 AAA P 2021 3 14 8 27 58.04 0.5 -20.5 170.25 7.5
1 AAA S 2021 3 14 8 28 1.25 1.0 -20.5 170.25 7.5
"""
SIDE_BY_SIDE = """\
wavelength_m;Love velocity (m/s);lower;upper;Rayleigh slowness (s/m);cov
10;250,5;240;260;0,004;0,05
20;280;270;290;0,0035;0,05
"""
UTM = "station,easting,northing,zone,depth\nAAA,257000,5722000,19S,2\nBBB,258000,5723000,19S,0\n"
DATES = "date,time,station,dvv\n14/03/2021,08:00,A,0.25%\n15/03/2021,08:00,A,-0.5%\n"


def _responses(file):
    return [Instruments()._add_file(load(file))]


def _target():
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        member, content = tarfile.TarInfo("contents.xml"), samples.TARGET.encode("utf-16")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()[:2048]


TARGETS = samples.TABLES | samples.FORMATS
TARGETS |= {
    "delays": (samples.read_delays, samples.DELAYS),
    "spanish": (data.read_stations, SPANISH),
    "utm": (data.read_stations, UTM),
    "calendar": (data.read_picks, CALENDAR),
    "side by side": (data.read_curves, SIDE_BY_SIDE),
    "dates": (samples.read_dvv, DATES),
    "priors": (lambda file: read_priors(file, "invert_profile"), PRIORS),
    "poles and zeros": (_responses, POLES_AND_ZEROS),
    "utf-16": (data.read_stations, samples.STATIONS.encode("utf-16")),
    "gzip": (data.read_curves, gzip.compress(samples.CURVE.encode(), mtime=0)),
    "tar": (data.read_curves, _target()),
    "workbook": (data.read_curves, samples.workbook({"a": [["period", "velocity"], [1, 2.5]]})),
}
BY_OBSPY = ("nordic", "quakeml", "stationxml")


def damaged(content, generator, longest):
    """With up to four cuts, repeats, moved lines, or values replaced by awkward ones."""
    for _ in range(generator.randint(1, 4)):
        piece = generator.choice(PIECES).encode()
        start, how = generator.randrange(len(content) + 1), generator.random()
        stop = start + generator.choice([0, 0, 1, 1, 1, 3, 20, len(content)])
        if how < 0.3 and (words := list(re.finditer(rb"[-\w.]+", content))):
            start, stop = generator.choice(words).span()
        elif how < 0.45:
            lines = content.splitlines(keepends=True) or [b""]
            start = stop = content.rfind(b"\n", 0, start) + 1
            piece = generator.choice(lines)
        elif how < 0.55:
            piece = content[generator.randrange(len(content) + 1) :][:40]
        elif how < 0.6:  # A long run is what makes a pattern backtrack.
            piece += generator.choice(PIECES).encode()
            piece *= longest // max(len(piece), 1)
        elif how < 0.65:
            piece = generator.randbytes(1)
        content = content[:start] + piece + content[stop:]
    return content


def run(name, trials, seed=0, longest=300):
    """The counts of files read and refused, a text for each other outcome, and the most CPU s."""
    read, sample = TARGETS[name]
    sample = sample if isinstance(sample, bytes) else sample.encode()
    generator = random.Random(f"{name} {seed}")
    outcomes, faults, slowest = collections.Counter(), [], (0.0, b"")
    for trial in range(trials + 1):
        content = damaged(sample, generator, longest) if trial else sample
        began = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("ignore", DataWarning)
            try:
                assert len(read(io.BytesIO(content))) > 0
                outcomes["read"] += 1
            except InputError as error:
                outcomes["refused"] += 1
                if not trial:
                    faults.append(f"{name}: the sample itself is refused: {error}")
            except Exception:
                faults.append(f"{name}: {content[:600]!r}\n{traceback.format_exc(-2)}")
        if trial:  # The first one imports libraries.
            slowest = max(slowest, (time.process_time() - began, content))
    return outcomes, faults, slowest
