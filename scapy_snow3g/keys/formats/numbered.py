"""Line numbers for parsers that keep none.

Before the text goes to `tomllib` or `json`, each name is given its line and a serial number. That also
lets a name through twice, so that the error can be ours and name both lines.
"""

from scapy_snow3g.keys.document import MAX_NESTING, Field, Table, Unquoted, Value, too_deep

_MARK = "\0"


def numbered(name: str, line: int, serial: int) -> str:
    return f"{line}{_MARK}{serial}{_MARK}{name}"


def unquoted(text: str) -> str:
    """Mark a value that goes through the parser as a string, so that it cannot become a number."""
    return _MARK + text


def to_document(parsed: object, filename: str, where: str, depth: int = 0) -> Value:
    """Undo the marks in what the parser returned. A table is where its first name is."""
    if depth > MAX_NESTING:
        raise too_deep(where)
    if isinstance(parsed, dict):
        fields = [_field(name, value, filename, where, depth + 1) for name, value in parsed.items()]
        return Table(fields, fields[0].where if fields else where)
    if isinstance(parsed, list):
        return [to_document(item, filename, where, depth + 1) for item in parsed]
    if isinstance(parsed, str) and parsed.startswith(_MARK):
        return Unquoted(parsed[1:])
    return None if parsed is None else str(parsed)


def _field(marked_name: str, parsed: object, filename: str, outer: str, depth: int) -> Field:
    line, *_, name = marked_name.split(_MARK, 2) if _MARK in marked_name else ("", marked_name)
    where = f"{filename}:{line}" if line else outer
    value = to_document(parsed, filename, where, depth)
    # The name in a TOML table's header has no number.
    first = value[0] if isinstance(value, list) and value else value
    return Field(name, value, first.where if not line and isinstance(first, Table) else where)
