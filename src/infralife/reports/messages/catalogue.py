"""Translate finished English text by matching it against a catalogue's messages.

Matching, instead of marking each message where it is made, lets the mathematics, `--json` and saved files stay in plain
English while their warnings are still translated. A catalogue file maps a message to its translation. In a message,

    {name}   is a user's text, and is copied
    {#name}  is a number, and is copied
    {>name}  is a phrase or a list of phrases, and is translated in turn

and the translation says {name} for any of them.
"""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import yaml

_FIELD = re.compile(r"\{([#>]?)(\w+)\}")
# A field stays within its sentence, though it may hold an abbreviation like "St." or "No.".
_TEXT = r"(?:(?![.?!]\s).|(?<=\b[A-Z][a-z])\.)+?"
_PATTERNS = {"": _TEXT, ">": _TEXT, "#": r"[-+<>~]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?(?: ?%)?|-|inf"}
_SENTENCE_END = re.compile(r"(?<=[.?!])\s+")
_LIST_SEPARATOR = re.compile(r"[,;] (?:and )?| and ")
_ENGLISH = re.compile(r"[a-z]{2}")
# The most sentences in one message.
_LONGEST_RUN = 6


class Catalogue:
    def __init__(self, messages: Mapping[str, str]) -> None:
        self._fixed = {english: translated for english, translated in messages.items() if not _FIELD.search(english)}
        # The message with most fixed text is the most specific, so it is tried first.
        self._templates = sorted(
            (_Template(english, messages[english]) for english in messages.keys() - self._fixed.keys()),
            key=lambda template: (-sum(map(len, template.literals)), template.english),
        )

    def translate(self, text: str, missing: list[str]) -> str:
        """Sentences that no message matches stay in English, and are added to `missing`."""
        sentences = _SENTENCE_END.split(text)
        parts = []
        while sentences:
            for count in range(1, min(len(sentences), _LONGEST_RUN) + 1):
                if (translated := self._match(" ".join(sentences[:count]), missing)) is not None:
                    break
            else:
                count = 1
                translated = _left_alone(sentences[0], missing) + " "
            parts.append(translated)
            del sentences[:count]
        return "".join(parts).rstrip(" ")

    def _match(self, text: str, missing: list[str]) -> str | None:
        if text in self._fixed:
            return self._fixed[text]
        for template in self._templates:
            if (fields := template.fields(text)) is not None:
                for name in template.phrases:
                    fields[name] = self._phrases(fields[name], missing)
                return template.translated.format_map(fields)
        return None

    def _phrases(self, text: str, missing: list[str]) -> str:
        items = [self._match(item, []) for item in _LIST_SEPARATOR.split(text)]
        if len(items) > 1 and None not in items:
            return "、".join(filter(None, items))
        return self.translate(text, missing)


class _Template:
    def __init__(self, english: str, translated: str) -> None:
        self.english = english
        self.translated = translated
        self.literals = _FIELD.split(english)[::3]
        self.phrases = [name for kind, name in _FIELD.findall(english) if kind == ">"]

    def fields(self, text: str) -> dict[str, str] | None:
        if not all(literal in text for literal in self.literals):
            return None
        groups = [f"(?P<{name}>{_PATTERNS[kind]})" for kind, name in _FIELD.findall(self.english)]
        pattern = "".join(re.escape(part) + group for part, group in zip(self.literals, [*groups, ""], strict=True))
        found = re.fullmatch(pattern, text, re.DOTALL)
        return None if found is None else found.groupdict()


def _left_alone(text: str, missing: list[str]) -> str:
    if _ENGLISH.search(text):
        missing.append(text)
    return text


def read_messages(language: str) -> dict[str, str]:
    messages: dict[str, str] = {}
    for path in sorted((Path(__file__).parent / language).glob("*.yaml")):
        messages |= yaml.load(path.read_text(encoding="utf-8"), yaml.BaseLoader) or {}
    return messages


@cache
def catalogue(language: str) -> Catalogue:
    return Catalogue(read_messages(language))
