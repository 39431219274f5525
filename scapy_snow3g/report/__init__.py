"""The summary as text, and the page of `verify --html`."""
