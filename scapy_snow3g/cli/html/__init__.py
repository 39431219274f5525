"""`verify --html`: one page that needs nothing else, of bounded size whatever the capture's."""

from scapy_snow3g.cli.html.report import Report

__all__ = ["Report"]
