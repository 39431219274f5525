"""Single PDUs under given keys, with no search: what `SecurityContext` and `snow3g calc` run on."""
