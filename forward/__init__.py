"""Seismic forward models: arrays in, arrays out, compiled with numba."""
