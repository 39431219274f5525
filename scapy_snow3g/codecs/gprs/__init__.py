"""Gb, LLC, SNDCP and GMM."""
