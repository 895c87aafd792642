"""XML from strangers: no entities, and a limit on size."""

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
        # The parser knows no multi-byte encodings but Unicode's.
        declared = re.match(rb"<\?xml[^>]{0,100}encoding=.((?!utf)[\w-]+)", content, re.IGNORECASE)
        root: Element = fromstring(content.decode(declared[1].decode()) if declared else content)
    except DefusedXmlException:
        raise InputError(f"{path}: it defines XML entities, which are not read; write their text in place") from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not valid XML ({error})") from None
    return root


def named(elements: Element | Iterator[Element], name: str) -> list[Element]:
    """Those with this tag, in any namespace."""
    return [element for element in elements if element.tag.rpartition("}")[2] == name]
