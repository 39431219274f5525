"""EPS and 5GS NAS."""
