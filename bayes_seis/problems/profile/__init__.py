"""From dispersion curves to a posterior of Vs with depth."""
