"""Our own format as JSON: one document, or one after another."""

import json
import re
from collections.abc import Iterator

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.document import Value, too_deep
from scapy_snow3g.keys.formats.numbered import numbered, to_document, unquoted
from scapy_snow3g.keys.text import KeyText

_START = re.compile(r"(?:\s|//[^\n]*+|#[^\n]*+)*+(\{|\[\s*[{\]])")
_UE_LIST = re.compile(r'^[ \t{]*+"ues?" *:[ \t]*\[\s*\{', re.MULTILINE | re.IGNORECASE)
# A string, which is a name if a colon follows; a word without quotes, such as a number; or a comment.
_TOKEN = re.compile(r'"((?:\\.|[^"\\\n])*+)(?:"(\s*+:)?)?|([\w.+-]++)|((?://|#).*)')
_SPACE = re.compile(r"\s*")


def recognises(text: KeyText) -> bool:
    return bool(_START.match(text.head) or _UE_LIST.search(text.head))


def documents(text: KeyText) -> Iterator[Value]:
    marked = "".join(_marked_lines(text.content))
    decoder, position = json.JSONDecoder(), 0
    while (space := _SPACE.match(marked, position)) and space.end() < len(marked):
        try:
            if marked[space.end()] not in "{[":
                raise json.JSONDecodeError("text outside the brackets", marked, space.end())
            parsed, position = decoder.raw_decode(marked, space.end())
        except json.JSONDecodeError as error:
            problem = error.msg.lower().removesuffix(" at")
            if marked[: error.pos].rstrip().endswith(",") and marked[error.pos :].startswith(("]", "}")):
                problem = "a comma before a closing bracket"
            raise KeyFileError(f"{text.where(error.lineno)}: not valid JSON: {problem}") from None
        except RecursionError:
            raise too_deep(text.filename) from None
        yield to_document(parsed, text.filename, text.filename)


def _marked_lines(content: str) -> Iterator[str]:
    """The same lines, without comments, with each name numbered and each number a string."""
    line, position = 1, 0
    for token in _TOKEN.finditer(content):
        between = content[position : token.start()]
        line += between.count("\n")
        name, colon, word, comment = token.groups()
        yield between
        if colon:
            yield json.dumps(numbered("", line, token.start()))[:-1] + f'{name}"{colon}'
            line += colon.count("\n")
        elif not comment:
            yield json.dumps(unquoted(word)) if word and word != "null" else token[0]
        position = token.end()
    yield content[position:]
