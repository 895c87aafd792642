"""The column names that are recognised, in English and Japanese."""

import re
from functools import lru_cache

from infralife.files.tables.cells import name_key, short_key
from infralife.files.tables.headers import Heading

# Patterns match a name without its case, width, spaces and punctuation. Earlier patterns of a role win.
_GRADE_WORD = "(grade|state|condition|rating|conditionstate|conditionrating|conditiongrade|cs)"
_GRADE_JP = "(判定(区分|結果)?|健全[度性](区分|ランク|評価|判定|の?診断(結果|区分)?)?|損傷度|劣化度|緊急度)"
_PART_JP = "(点検記録|点検結果|定期点検|点検|診断|調査時?|最新|直近|施設|橋梁|総合|(道路)?橋毎の)*"
_WHEN = "(date|year)"
_WHEN_JP = "(年月日|年月|年度|年次|年|日|時期)(西暦|和暦)?"
_VISIT_JP = "(点検|調査|診断|検査)(実施)?"
_THING = "(asset|structure|bridge|pipe|section|segment|element|facility|culvert|tunnel|span|unit|sewer|subject)"
_THING_JP = "(施設|橋梁|道路橋|橋りょう|構造物|資産|管渠|管きょ|スパン|区間|トンネル)"
_EARLIER = "(from|start|before|previous|prev|prior|initial|earlier|old)"
_LATER = "(to|end|after|current|next|final|later|new)"
_REPAIR = "(repair(ed|s)?|rehab(ilitat(ed|ion))?|rebuil[dt]|reconstruct(ed|ion)|replace(d|ment)|renew(ed|al))"

_PATTERNS = {
    "from_grade": [
        "from",
        f"{_EARLIER}{_GRADE_WORD}|{_GRADE_WORD}{_EARLIER}|(前回|事前|建設時)の?{_PART_JP}{_GRADE_JP}|{_GRADE_JP}前回",
        "before|start|pre|前回(点検結果)?|事前",
    ],
    "to_grade": [
        "to",
        f"{_LATER}{_GRADE_WORD}|{_GRADE_WORD}{_LATER}|(今回|事後)の?{_PART_JP}{_GRADE_JP}|{_GRADE_JP}今回",
        "after|end|post|今回(点検結果)?|事後",
    ],
    "interval": [
        "dt",
        "(inspection|time)?interval(in)?(years?|months?|days?)?|deltat|δt|(点検|調査|検査)?間隔(年数?)?",
        "elapsed(time|years)?|years(between|elapsed)?|duration|経過(年数?|[日月]数|時間)",
        "t|time|days|months",
    ],
    "from_date": [
        f"{_EARLIER}(inspection)?{_WHEN}|(inspection)?{_WHEN}{_EARLIER}"
        f"|(前回|事前)の?{_PART_JP}({_VISIT_JP}|実施)?{_WHEN_JP}|{_VISIT_JP}{_WHEN_JP}前回",
        "(previous|prev|prior)inspection",
    ],
    "to_date": [
        f"{_LATER}(inspection)?{_WHEN}|(inspection)?{_WHEN}{_LATER}"
        f"|(今回|事後)の?{_PART_JP}({_VISIT_JP}|実施)?{_WHEN_JP}|{_VISIT_JP}{_WHEN_JP}今回"
    ],
    "count": ["count", "counts|n|(n|numberof)pairs|freq|件数|度数|標本数|サンプル数"],
    "age": [
        "age",
        "(asset)?age(in)?(years|months|weeks|days)?|ageatinspection|供用[年月]数|経過年数?|経年|橋齢|管齢|築年数",
    ],
    "asset": [
        "asset",
        f"{_THING}(id|no|number|code|ref|key)|structurenumber008|{_THING_JP}(管理)?(id|番号|コード|no)",
        "id|管理番号|管理id",
    ],
    "name": [f"{_THING}(name)?|{_THING_JP}(名称?)?|橋名", "name|名称"],
    "place": ["路線名称?|(道路)?管理者(名称?)?|市区?町村名?|route(name)?|road(name)?"],
    "date": [
        f"date|(last|latest)?(inspection|insp|survey|assessment){_WHEN}|{_WHEN}(of)?(last)?(inspect(ion|ed)|survey(ed)?)"
        f"|(inspected|surveyed)(on|at)?|{_PART_JP}{_VISIT_JP}{_WHEN_JP}",
        f"(fiscal)?year|fy|(last|latest)inspect(ion|ed)|日付|{_PART_JP}(実施)?{_WHEN_JP}",
        "time|t",
    ],
    "grade": [
        f"grade|{_PART_JP}判定区分",
        f"(overall|inspection|structural)?(grade|condition|rating|condition(state|rating|grade|class))|{_PART_JP}{_GRADE_JP}",
        "(current|condition|health)?(index|score|bci|pci|mci)|cs|cond(rating)?|rank|(最新|直近)?点検結果|診断結果|(総合)?評価|ランク|等級",
        "state",
    ],
    "built": [
        f"({_WHEN}(of)?)?(built|build|construct(ed|ion)|install(ed|ation)?|laid|opened|commissioned){_WHEN}?|yearbuilt027"
        f"|(架設|建設|竣工|完成|布設|敷設|設置|施工|建築|築造|架橋){_WHEN_JP}",
        f"供用(開始)?{_WHEN_JP}",
    ],
    "repair": [
        f"({_WHEN}(of)?)?(was|is)?(last|latest)?(major|minor)?{_REPAIR}({_WHEN}|flag|done|count)?"
        f"|(最終|最新|直近)?(補修|修繕|補強|改築|更生|架け?替え?)(工事|実施|完了)?({_WHEN_JP}|の?有無|履歴|歴|済み?|回数)?"
    ],
}
DOUBTFUL_COUNTS = ("n", "freq")
"""These may be a roughness, or how often an asset is inspected."""
_NUMBERING = re.compile(r"^(?:[①-⑳]|\d{1,3}[A-Za-z]?(?:[.．)）]| ?[-–:：]))")
_COMPILED = {role: [re.compile(pattern) for pattern in patterns] for role, patterns in _PATTERNS.items()}


@lru_cache(maxsize=4096)
def roles(heading: Heading) -> dict[str, tuple[int, int, int]]:
    """The roles that a column's name suggests, each with a rank: the least is the best.

    A rank is where the name stands (own, above, behind a number), which pattern it fits, and whether only without its
    remarks in brackets.
    """
    spellings = [(0, name) for name in heading.own] + [(1, name) for name in heading.above]
    spellings += [(2, _NUMBERING.sub("", name)) for name in heading.own if _NUMBERING.match(name)]
    keys = [(upper, short, key(name)) for upper, name in spellings for short, key in enumerate((name_key, short_key))]
    found = {}
    for role, patterns in _COMPILED.items():
        ranks = [
            (upper, tier, short)
            for upper, short, key in keys
            for tier, pattern in enumerate(patterns)
            if pattern.fullmatch(key)
        ]
        if ranks:
            found[role] = min(ranks)
    return found


def fullest_date(names: list[str]) -> int | None:
    """Of names for one date in several forms, the position of the one that has the day, or else the Western year."""
    keys = list(map(name_key, names))
    if len({re.sub(f"{_WHEN}|{_WHEN_JP}|[西和]暦", "", key) for key in keys} - {""}) != 1:
        return None
    merits = [(bool(re.search("date|日", key)), "西暦" in key, "和暦" not in key) for key in keys]
    return merits.index(max(merits)) if merits.count(max(merits)) == 1 else None


def name_roles(name: str) -> dict[str, tuple[int, int, int]]:
    return roles(Heading(name, (name,)))
