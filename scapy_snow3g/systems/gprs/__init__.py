"""GPRS: LLC, and the GMM and XID signalling that governs it."""
