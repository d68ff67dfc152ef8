"""Figures of observations and posteriors."""
