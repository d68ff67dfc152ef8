"""From waveforms to observations: correlation, dispersion, stretching and phase picking."""
