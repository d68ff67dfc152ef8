"""Posterior ensembles: one result type, its file, its diagnostics and its summaries."""
