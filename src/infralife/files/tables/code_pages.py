"""Which of the old code pages a text is in.

charset-normalizer measures how garbled each reading looks. A table may hold only a few place names, too little for it
alone, so each reading also pays for the words that its own languages would not write.
"""

import re
import unicodedata
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

# What a code page costs before the text is seen.
USUAL = 0.0
LESS_USUAL = 0.05
RARE = 0.2

_GARBLED_WEIGHT = 0.5
_KNOWN_NAME_CREDIT = 0.5
_INVALID_COST = 0.5
_MOST_WORDS = 400
# A few ideographs in one code page are nearly always valid in the others too, but there they make no names.
_NAME_LIKE = re.compile("[ぁ-ん]{3}|[ァ-ヶ]{3}|[^ -~][区區市町村郡県县縣省镇鎮鄉部橋桥線线路川구시군동읍교로]$")
_NAME_LIKE_CREDIT = 0.4
_SIGNS = re.compile(r"[‘’“”„–—…•°§©®™€«»±×µ·\xa0]|(?<![^\W\d])[£¥½¼¾¿¡]|(?<=[m\d])[²³]|(?<=[Nn\d.])[ºª]|^[Øø]\b")


class CodePage(NamedTuple):
    codec: str
    prior: float
    oddness: Callable[[str], float]
    """From 0 for an ordinary word to 1 for nonsense."""


class Decoding(NamedTuple):
    cost: float
    name: str
    words: tuple[str, ...]


def _alphabets(*alphabets: str, unlikely: str = "$^") -> Callable[[str], float]:
    """A word keeps to one language's letters, and has no capital after a small letter."""

    def oddness(word: str) -> float:
        word = _SIGNS.sub("", word)
        letters = {letter.lower()[0] for letter in word if not letter.isascii()} - {"i"}
        mixed = any(a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(word))
        fits = any(letters <= set(alphabet) for alphabet in alphabets)
        return float(mixed or not fits or bool(re.search(unlikely, word.lower())))

    return oddness


def _script(name: str) -> Callable[[str], float]:
    """For alphabets whose words have no Latin letter."""

    def oddness(word: str) -> float:
        word = _SIGNS.sub("", word).replace("№", "")
        others = [letter for letter in word if not unicodedata.name(letter, "").startswith(name)]
        foreign = any(letter.isalpha() or not letter.isascii() for letter in others)
        mixed = word[1:] not in (word[1:].lower(), word[1:].upper())
        if foreign or mixed:
            return 1.0
        return 0.25 if word.isupper() else 0.0

    return oddness


def _ideographs(codec: str, common: range, also: str) -> Callable[[str], float]:
    """Each standard puts its common characters first. `common` holds their first bytes."""

    def one(letter: str) -> float:
        if re.match(also, letter) or letter.encode(codec, "replace")[0] in common:
            return 0.0
        if codec == "euc_jp" and "ｦ" <= letter <= "ﾟ":
            return 0.1  # Old Japanese systems write half-width kana.
        return 0.6 if re.match("[一-鿿]", letter) else 1.0

    def oddness(word: str) -> float:
        letters = [letter for letter in word if not letter.isascii()]
        # Western text gives one ideograph inside a Latin word. 担 and 痴 are ’S and ’s.
        lone = len(letters) == 1 and re.search("[a-z]{2}[^ -~]|[A-Z]{4}[^ -~]|[^ -~][a-z]|[A-Za-z][担痴]", word)
        if lone or re.search("(?<![ｦ-ﾟ])[｡-ｰ]|(?<![ｳｶ-ﾄﾊ-ﾎ])[ﾞﾟ]|[ｦ-ﾟ][一-鿿][ｦ-ﾟ]", word):
            return 1.0
        return sum(map(one, letters)) / max(1, len(letters))

    return oddness


_WIDE_SIGNS = "\u3000-〕！-～Ⅰ-ⅹ①-⑳○●◎◯△▲□■×※℃㎡㎜㎝㎞№‐−→〜φΦ"
_KANA = f"[ぁ-ヶー・{_WIDE_SIGNS}]"
_WESTERN_LETTERS = ("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíóúñü", "áàâãçéêíóôõú", "åäöé", "åæøé", "àèéìòùíóúçï")
# Where Western spelling never puts these letters, and Windows-1252 shows them for Czech, Polish or Baltic ones.
_NOT_WESTERN = (
    "ñ(?![aeiouáéíóú])|õ(?!e)|ì[a-z]|^è[a-z]{2}|è[aiouáíý]|[ae][èò]|[êæ]$|[^a-z]ø[^a-z]|(?<![a-z])[bdkptvz]ø[eií]"
    "|ç[b-df-np-tv-z]|[b-df-hj-np-tv-xz]ë|î[bdgjkpsvz]|â[djkvz]|û[bdgjksvz]|ûr[agmv]"
)
_CENTRAL_LETTERS = ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ", "äöüß", "ëç")
_JAPANESE = _ideographs("euc_jp", range(0xB0, 0xD0), _KANA)
_WESTERN = _alphabets(*_WESTERN_LETTERS, unlikely=_NOT_WESTERN)
_CENTRAL = _alphabets(*_CENTRAL_LETTERS, unlikely="^ý")
CODE_PAGES = {
    "Shift_JIS": CodePage("cp932", USUAL, _JAPANESE),
    "Windows-1252": CodePage("cp1252", USUAL, _WESTERN),
    "EUC-JP": CodePage("euc_jis_2004", LESS_USUAL, _JAPANESE),
    "GB18030": CodePage("gb18030", LESS_USUAL, _ideographs("gb2312", range(0xB0, 0xD8), f"[{_WIDE_SIGNS}]")),
    "Big5": CodePage("cp950", LESS_USUAL, _ideographs("big5", range(0xA4, 0xC7), f"[{_WIDE_SIGNS}]")),
    "CP949": CodePage("cp949", LESS_USUAL, _ideographs("euc_kr", range(0xB0, 0xC9), f"[{_WIDE_SIGNS}]")),
    "Windows-1250": CodePage("cp1250", LESS_USUAL, _CENTRAL),
    "Windows-1251": CodePage("cp1251", LESS_USUAL, _script("CYRILLIC")),
    "Windows-1254": CodePage("cp1254", LESS_USUAL, _alphabets("çğıöşüâ")),
    "Windows-1257": CodePage("cp1257", LESS_USUAL, _alphabets("āčēģīķļņšūž", "ąčęėįšųūž", "äöõüšž")),
    "Windows-1253": CodePage("cp1253", RARE, _script("GREEK")),
    "Windows-1255": CodePage("cp1255", 2 * LESS_USUAL, _script("HEBREW")),
    "Windows-1256": CodePage("cp1256", RARE, _script("ARABIC")),
    "ISO-8859-2": CodePage("iso8859_2", RARE, _CENTRAL),
    "CP874": CodePage("cp874", RARE, _script("THAI")),
    "CP850": CodePage("cp850", RARE, _WESTERN),
    "Mac-Roman": CodePage("mac_roman", RARE, _WESTERN),
}


def rank_code_pages(sample: bytes, known: Callable[[str], bool] | None = None) -> list[Decoding]:
    """The different readings of the words that are not ASCII, likeliest first. A cost of 0 is faultless, 1 nonsense."""
    found = dict.fromkeys(word for word in re.split(rb"[\x00-\x2f:;]+", sample) if not word.isascii())
    words = list(found)[:_MOST_WORDS]
    readings: dict[tuple[str, ...], Decoding] = {}
    for name, page in CODE_PAGES.items():
        texts = tuple(word.decode(page.codec, "replace") for word in words)
        cost = page.prior + sum(map(page.oddness, texts)) / max(1, len(texts))
        if any("\ufffd" in text for text in texts[:-1]) and page.codec != "cp1252":
            cost += _INVALID_COST
        if known is not None and any(_is_name(text, known) for text in texts[:50]):
            cost -= _KNOWN_NAME_CREDIT
        if page.prior == USUAL and cost < LESS_USUAL:
            return [Decoding(cost, name, texts)]
        if (n_names := sum(bool(_NAME_LIKE.search(text)) for text in texts)) > 1:
            cost -= _NAME_LIKE_CREDIT * n_names / len(texts)
        if texts not in readings or cost < readings[texts].cost:
            readings[texts] = Decoding(cost, name, texts)
    from charset_normalizer.md import mess_ratio

    return sorted(
        reading._replace(cost=reading.cost + _GARBLED_WEIGHT * min(1, mess_ratio(" ".join(reading.words), 1.0)))
        for reading in readings.values()
    )


def _is_name(text: str, known: Callable[[str], bool]) -> bool:
    """Signs do not count in a name, so garbled text beside a Latin name would pass for it."""
    return bool(re.search("[ぁ-鿿가-힣]{2}", text)) and known(text)
