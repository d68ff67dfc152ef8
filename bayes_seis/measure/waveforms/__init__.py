"""Finding, reading and conditioning waveforms."""

from bayes_seis.measure.waveforms.archive import Archive
from bayes_seis.measure.waveforms.conditioning import condition, runs_of, segments
from bayes_seis.measure.waveforms.instruments import Instruments
from bayes_seis.measure.waveforms.notes import Notes

__all__ = ["Archive", "Instruments", "Notes", "condition", "runs_of", "segments"]
