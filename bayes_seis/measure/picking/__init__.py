"""Earthquake detection, P and S picking, and association."""

from bayes_seis.measure.picking.arguments import read_sac_stations
from bayes_seis.measure.picking.detect import detect_earthquakes
from bayes_seis.measure.picking.foreign import associate_picks
from bayes_seis.measure.picking.review import plot_picks
from bayes_seis.measure.picking.single import pick_onsets

__all__ = [
    "associate_picks",
    "detect_earthquakes",
    "pick_onsets",
    "plot_picks",
    "read_sac_stations",
]
