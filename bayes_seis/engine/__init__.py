"""Reversible-jump McMC with parallel tempering. It knows no seismology."""
