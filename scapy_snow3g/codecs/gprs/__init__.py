"""Gb, RLC/MAC, LLC, SNDCP and GMM."""
