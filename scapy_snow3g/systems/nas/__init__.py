"""EPS and 5GS NAS: security contexts, and the keys that a challenge leads to."""
