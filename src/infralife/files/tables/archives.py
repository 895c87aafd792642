"""Compressed files and archives -> the files in them, within a limit on their size."""

import io
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import PurePosixPath
from typing import IO

from infralife.errors import InputError
from infralife.files.tables import limits

ZIP_START = b"PK\x03\x04"
_STREAMS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY": "bz2", rb"\xfd7zXZ\0": "lzma"}
_OTHERS = {b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR"}
_ENDINGS = re.compile(r"|\.(csv|tsv|tab|txt|dat|xls[xm]?|parquet|html?|(geo)?json|zip|gz|bz2|xz)")
_DEEPEST = 3
_UTF8_NAME = 0x800

File = tuple[str, bytes]
"""A name for messages, and the content."""


def unpack(content: bytes, source: str) -> list[File]:
    """The file itself if it is not packed. A member is named as if the archive were its folder."""
    return list(_Unpacker(source).files(content, source, _DEEPEST))


class _Unpacker:
    def __init__(self, source: str) -> None:
        self._source = source
        self._bytes_left = limits.MAX_UNPACKED_MB * 2**20

    def files(self, content: bytes, source: str, depth: int) -> Iterator[File]:
        members = self._members(content, source)
        if members is None:
            yield source, content
            return
        if not depth:
            raise InputError(f"{source}: archives are nested more than {_DEEPEST} deep; unpack it")
        if not members:
            raise InputError(f"{source}: the archive holds no table")
        for name, inner in members:
            yield from self.files(inner, name, depth - 1)

    def _members(self, content: bytes, source: str) -> list[File] | None:
        for start, kind in _OTHERS.items():
            if content.startswith(start):
                raise InputError(f"{source}: a {kind} archive; unpack it, or pack it as zip, gzip, bzip2 or xz")
        module = next((module for start, module in _STREAMS.items() if re.match(start, content)), None)
        is_tar = content[257:262] == b"ustar"
        if not (module or is_tar or content.startswith(ZIP_START)):
            return None
        import lzma
        import tarfile
        import zipfile

        try:
            if module:
                return [(source, self._read(import_module(module).open(io.BytesIO(content))))]
            return self._from_tar(content, source) if is_tar else self._from_zip(content, source)
        except InputError:
            raise
        except (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{source}: the archive is damaged or has a password ({error})") from None
        except (zipfile.BadZipFile, tarfile.TarError) as error:
            raise InputError(f"{source}: the archive or workbook is damaged ({error})") from None

    def _from_zip(self, content: bytes, source: str) -> list[File] | None:
        import zipfile

        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return None
            if {"mimetype", "[Content_Types].xml"} & set(archive.namelist()):
                raise InputError(f"{source}: a document, but not an xlsx workbook; save it as xlsx or CSV")
            members = []
            for member in self._within_limit([each for each in archive.infolist() if _may_be_table(each.filename)]):
                name = member.filename
                if not member.flag_bits & _UTF8_NAME:
                    with suppress(UnicodeError):
                        name = name.encode("cp437").decode("cp932")
                members.append((f"{source}/{name}", self._read(archive.open(member), member.file_size)))
            return members

    def _from_tar(self, content: bytes, source: str) -> list[File]:
        import tarfile

        with tarfile.open(fileobj=io.BytesIO(content)) as archive:
            members = self._within_limit([each for each in archive if each.isfile() and _may_be_table(each.name)])
            opened = ((member, archive.extractfile(member)) for member in members)
            return [(f"{source}/{member.name}", self._read(file, member.size)) for member, file in opened if file]

    def _within_limit(self, members: list) -> list:
        if len(members) > limits.MAX_MEMBERS:
            raise InputError(f"{self._source}: {len(members):,} files is over the limit of {limits.MAX_MEMBERS:,}")
        return members

    def _read(self, file: IO[bytes], declared: int = 0) -> bytes:
        content = io.BytesIO()
        with file:
            while max(content.tell(), declared) <= self._bytes_left and (block := file.read(2**22)):
                content.write(block)
        self._bytes_left -= max(content.tell(), declared)
        if self._bytes_left < 0:
            raise InputError(f"{self._source}: it unpacks to more than the limit of {limits.MAX_UNPACKED_MB} MB")
        return content.getvalue()


def _may_be_table(name: str) -> bool:
    path = PurePosixPath(name)
    hidden = name.endswith("/") or any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)
    return not hidden and bool(_ENDINGS.fullmatch(path.suffix.lower()))
