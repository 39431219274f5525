"""The rows of an SQL dump or an SQLite file. No statement, view or trigger of theirs is ever run."""

import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from typing import NamedTuple

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.document import Field, Table, Value
from scapy_snow3g.keys.formats.loose_text import fields_in
from scapy_snow3g.keys.text import MAX_TABLE_SIZE, SQLITE, KeyText, too_large

_SQL = re.compile(
    r"^[ \t]*+(CREATE TABLE|(INSERT|REPLACE)( \w+){0,2} INTO)[ `\n]", re.MULTILINE | re.IGNORECASE
)
# On octets, since mysqldump writes a binary column into its quotes as it is.
_TOKEN = re.compile(
    rb"""(?:--|\#)[^\n]*+|/\*.*?(?:\*/|\Z)"""
    rb"""|(x?'(?:[^'\\]++|\\.|'')*+'?|"(?:[^"\\]++|\\.)*+"?|`[^`]*+`?|[\w$-]++|[(),;])""",
    re.DOTALL | re.IGNORECASE,
)
# These name each value, as loose text does.
_ASSIGNMENTS = re.compile(rb"^[ \t]*+(?:UPDATE|INSERT INTO) ++\S++\s++SET\s([^;]{1,4096})", re.M | re.I)
_ESCAPE = re.compile(rb"\\(.)|'(')", re.DOTALL)
_ESCAPED = {b"0": b"\0", b"b": b"\b", b"n": b"\n", b"r": b"\r", b"t": b"\t", b"Z": b"\x1a", b"x": b"0x"}
_CONSTRAINTS = (b"PRIMARY", b"UNIQUE", b"CONSTRAINT", b"FOREIGN", b"CHECK", b"INDEX", b"KEY")
# SQLite's write-ahead log: the page size and salts of the file; the page, pages after a commit, and salts.
_WAL_HEADER, _WAL_FRAME = struct.Struct(">8xI4x8s8x"), struct.Struct(">II8s8x")


class _Row(NamedTuple):
    table: str
    cells: dict[str, Value]
    where: str


def is_dump(text: KeyText) -> bool:
    return bool(_SQL.search(text.head))


def is_sqlite(text: KeyText) -> bool:
    return text.octets(len(SQLITE)) == SQLITE


def dump_documents(text: KeyText) -> Iterator[Table]:
    sql = text.octets() if text.encoding == "utf-8" else text.content().encode()
    yield from _joined(_inserted_rows(text, sql))
    for statement in _ASSIGNMENTS.finditer(sql):
        yield Table(fields_in(statement[1].decode(errors="replace"), text.filename), text.filename)


def sqlite_documents(text: KeyText) -> Iterator[Table]:
    return _joined(_stored_rows(text))


def _joined(rows: Iterable[_Row]) -> Iterator[Table]:
    """A row with `subscriber_id` gets the IMSI of the row in `subscriber` that has this `id`."""
    imsis: dict[tuple[str, Value], Value] = {}
    referring = []
    for row in rows:
        if "imsi" in row.cells:
            imsis[f"{row.table}_id", str(row.cells.get("id"))] = row.cells["imsi"]
        elif any(name.endswith("_id") for name in row.cells):
            referring.append(row)
            continue
        yield _table(row.cells, row.where)
    for row in referring:
        imsi = next(filter(None, (imsis.get((name, str(v))) for name, v in row.cells.items())), None)
        yield _table({"imsi": imsi} | row.cells, row.where)


def _table(cells: dict[str, Value], where: str) -> Table:
    return Table([Field(name, value, where) for name, value in cells.items()], where)


def _cell(octets: bytes) -> Value:
    return text if octets.isascii() and (text := octets.decode()).isprintable() else octets


def _inserted_rows(text: KeyText, sql: bytes) -> Iterator[_Row]:
    created: dict[str, list[str]] = {}
    line, counted = 1, 0
    table, columns = "", list[str]()
    for words, items, position in _brackets(sql):
        line, counted = line + sql.count(b"\n", counted, position), position
        keywords = [word.upper() for word in words]
        if keywords[:1] == [b"CREATE"] and b"TABLE" in keywords and b"(" not in words:
            created[_name(words[-1])] = [_name(i[0]) for i in items if i and i[0].upper() not in _CONSTRAINTS]
        elif keywords[:1] not in ([b"INSERT"], [b"REPLACE"]):
            continue
        elif b"(" not in words and keywords[-1] not in (b"VALUES", b"VALUE"):
            table, columns = _name(words[-1]), [_name(item[0]) for item in items if item]
        elif keywords[-1] in (b"VALUES", b"VALUE", b","):
            if b"(" not in words:
                table = _name(words[-2])
                columns = created.get(table, [])
            cells = [_literal(item) for item in items]
            # Without names, the walker can still tell a key from an IMSI.
            names = columns if len(columns) == len(cells) else _guessed_columns(cells)
            yield _Row(table, dict(zip(names, cells, strict=True)), text.where(line))


def _guessed_columns(cells: Sequence[Value]) -> list[str]:
    """Both of OAI's tables begin with the IMSI, and have K as their first key and OPc as their last."""
    keys = [i for i, cell in enumerate(cells) if re.fullmatch("(0x)?[0-9a-fA-F]{32}", str(cell))]
    names = {0: "imsi", keys[0]: "k", keys[-1]: "opc"} if len(keys) > 1 else {}
    return [names.get(i, f"column {i}") for i in range(len(cells))]


def _brackets(sql: bytes) -> Iterator[tuple[list[bytes], list[list[bytes]], int]]:
    """For each outermost pair: the statement's words so far, the tokens between its commas, and its place."""
    words: list[bytes] = []
    items: list[list[bytes]] = []
    depth = start = 0
    for match in _TOKEN.finditer(sql):
        token = match[1]
        if token == b";":
            words, depth = [], 0
        elif token == b"(":
            if not depth:
                items, start = [[]], match.start()
            depth += 1
        elif token == b")" and depth:
            depth -= 1
            if not depth:
                yield words, items, start
                words = [*words[:1], b"("]
        elif token == b"," and depth == 1:
            items.append([])
        elif token:
            (items[-1] if depth else words).append(token)


def _name(token: bytes) -> str:
    return token.strip(b"`\"'").decode(errors="replace")


def _literal(tokens: Sequence[bytes]) -> Value:
    """The first string, so that `_binary '...'`, `'...'::bytea` and `decode('...', 'hex')` give theirs."""
    token = next((each for each in tokens if each.endswith(b"'")), tokens[-1] if tokens else b"NULL")
    if token.endswith((b"'", b'"')):
        return _cell(_ESCAPE.sub(lambda m: m[2] or _ESCAPED.get(m[1], m[1]), token.lstrip(b"xX")[1:-1]))
    return None if token.upper() == b"NULL" else token.decode(errors="replace")


def _stored_rows(text: KeyText) -> Iterator[_Row]:
    import sqlite3

    # A copy in memory, so that SQLite neither locks the file nor makes others beside it.
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(_with_write_ahead_log(text))
            database.text_factory = bytes
            tables = "SELECT name FROM sqlite_master WHERE type = 'table' AND sql LIKE 'CREATE TABLE %'"
            for (table,) in database.execute(tables).fetchall():
                name = bytes(table).decode()
                # This leaves out computed columns.
                listed = database.execute("SELECT name FROM pragma_table_info(?)", (name,))
                columns = [column.decode() for (column,) in listed]
                rows = database.execute(f"SELECT {', '.join(map(_quoted, columns))} FROM {_quoted(name)}")
                for number, row in enumerate(rows, 1):
                    cells = (_cell(c) if isinstance(c, bytes) else c if c is None else str(c) for c in row)
                    where = f"{text.filename}, row {number} of {name[:40]!r}"
                    yield _Row(name, dict(zip(columns, cells, strict=True)), where)
    except (sqlite3.Error, TypeError, UnicodeError):
        raise KeyFileError(f"{text.filename}: is an SQLite database, but damaged or cut short") from None


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _with_write_ahead_log(text: KeyText) -> bytearray:
    """While osmo-hlr runs, its newest rows are only in the file `-wal`."""
    pages, log = bytearray(text.octets()), b""
    with suppress(OSError), open(f"{text.filename}-wal", "rb") as file:
        log = file.read(MAX_TABLE_SIZE + 1)
    size, salts = _WAL_HEADER.unpack_from(log.ljust(_WAL_HEADER.size, b"\0"))
    step, uncommitted = _WAL_FRAME.size + size, {}
    for start in range(_WAL_HEADER.size, len(log) - step + 1, step):
        page, pages_in_all, frame_salts = _WAL_FRAME.unpack_from(log, start)
        if frame_salts != salts or not page:
            break
        if max(len(log), page * size) > MAX_TABLE_SIZE:
            raise too_large(f"{text.filename}-wal", MAX_TABLE_SIZE, "stop the program that has it open")
        uncommitted[page] = log[start + _WAL_FRAME.size : start + step]
        while pages_in_all and uncommitted:
            page, content = uncommitted.popitem()
            pages += bytes(max(0, page * size - len(pages)))
            pages[(page - 1) * size : page * size] = content
    # These two octets ask for a write-ahead log, which a database in memory cannot have.
    pages[18:20] = b"\1\1"
    return pages
