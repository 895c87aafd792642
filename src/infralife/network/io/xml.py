"""XML, read with no entities and a limit on its size."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from infralife.errors import InputError
from infralife.files.text import read_bytes


def read_xml(path: Path, limit_mb: int) -> Element:
    content = read_bytes(path, limit_mb)
    try:
        root: Element = fromstring(_decoded(content))
    except DefusedXmlException:
        raise InputError(f"{path}: it defines XML entities, which are not read; write their text in place") from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not valid XML ({error})") from None
    return root


def _decoded(content: bytes) -> str | bytes:
    """The parser knows no multi-byte encodings but Unicode's, and editors leave a declaration that no longer holds."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if declared := re.match(rb"<\?xml[^>]{0,100}encoding=.((?!utf)[\w-]+)", content, re.IGNORECASE):
        name = codecs.lookup(declared[1].decode()).name
        return content.decode("cp932" if name == "shift_jis" else name)
    return content


def named(elements: Element | Iterator[Element], name: str) -> list[Element]:
    """Those with this tag, in any namespace."""
    return [element for element in elements if element.tag.rpartition("}")[2] == name]
