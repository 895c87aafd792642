"""A document's text as its reader sees it: in their language, without folders or terminal codes."""

import re
from pathlib import Path
from typing import Literal

from infralife.reports.document import Document, page_text

Language = Literal["en", "ja"]

TRANSLATION_NOTICE = "This text is model-translated from English, and no person has checked it."

# Of a file's full path. A saved model's warnings name files that are not among the document's sources.
_FOLDERS = re.compile(r"(?<![^\s'\"(])(?:[A-Za-z]:\\|/)(?:[^\s/\\]+[/\\])+(?=[^\s/\\]+\.[A-Za-z]{2})")


class Wording:
    """Call it on each text. `missing` collects the sentences that the language's catalogue lacks."""

    def __init__(self, document: Document, language: Language) -> None:
        self.language = language
        self.missing: list[str] = []
        self._labels = document.labels
        self._sources = sorted(map(str, document.sources), key=len, reverse=True)
        self._known: dict[str, str] = {}

    def __call__(self, text: str) -> str:
        if text in self._labels:
            return page_text(text)
        if text not in self._known:
            self._known[text] = self._translate(page_text(self._without_folders(text)))
        return self._known[text]

    def _without_folders(self, text: str) -> str:
        for source in self._sources:
            text = text.replace(source, Path(source).name)
        return _FOLDERS.sub("", text)

    def _translate(self, text: str) -> str:
        if self.language == "en":
            return text
        from infralife.reports.messages.catalogue import catalogue

        missing: list[str] = []
        translated = catalogue(self.language).translate(text, missing)
        self.missing += [sentence for sentence in missing if sentence not in self._labels]
        return text if translated == " ".join(text.split()) else translated
