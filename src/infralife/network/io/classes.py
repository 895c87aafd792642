"""Fragility classes: HAZUS's, the network file's own, and those of tables."""

import csv
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from infralife.errors import InputError, suggest
from infralife.files.documents import validate
from infralife.files.tables.cells import any_number, fold
from infralife.network.hazard.equations import GAL_PER_G
from infralife.network.hazard.fragility import Curve
from infralife.network.io.columns import header_units, match_columns
from infralife.network.io.entries import Reading
from infralife.network.io.schema import FragilityClass, FragilityFile, TableFile, Units
from infralife.network.io.sheets import Sheet, expected_names, table_sheet

STATES = ("slight", "moderate", "extensive", "complete")
_USUAL_STATE = "extensive"
_G_PER_UNIT = {None: 1.0, "g": 1.0, "%g": 0.01, "gal": 1 / GAL_PER_G, "m/s2": 100 / GAL_PER_G}
_CM_S_PER_UNIT = {None: 1.0, "cm/s": 1.0, "m/s": 100.0, "in/s": 2.54}
_TABLE_NAMES = {
    "class": ("class", "taxonomy", "id"),
    "alpha": ("alpha", "median"),
    "beta": ("beta", "dispersion"),
    "measure": ("measure", "intensity_measure", "imt"),
    "damage_state": ("damage_state", "limit_state", "state"),
}
_SIMCENTER_MEASURES = {"peak ground acceleration": "PGA", "peak ground velocity": "PGV", "spectral acceleration": "SA"}
_SIMCENTER_UNITS = {
    "g": Units(),
    "mps2": Units(acceleration="m/s2"),
    "cmps": Units(),
    "mps": Units(velocity="m/s"),
    "inps": Units(velocity="in/s"),
    "inchps": Units(velocity="in/s"),
}


@dataclass(frozen=True)
class Fragilities:
    """Of one class."""

    curves: dict[str, Curve]
    """The chance of reaching each damage state, mildest first."""
    fails_at: str | None = None
    break_share: float = 1.0
    unusable: str = ""
    """Why, if it is. Files often hold classes that a network does not use."""

    def state(self, own: str | None, usual: str | None) -> str:
        """From which a component counts as failed: as it says, or its class, or the network file."""
        if self.unusable:
            raise InputError(self.unusable)
        if len(self.curves) == 1:
            return next(iter(self.curves))
        state = fold(own or self.fails_at or usual or _USUAL_STATE)
        if state not in self.curves:
            raise InputError(f"has no damage state {state!r}; give one of {', '.join(self.curves)} as `damage_state`")
        return state


def harmless_curve(measure: str) -> Curve:
    """A chance of 0 at any intensity."""
    return Curve(measure, points=((0.0,), (0.0,)))


def in_our_units(value: float, measure: str, units: Units) -> float:
    """In g or cm/s."""
    return value * (_CM_S_PER_UNIT[units.velocity] if measure == "PGV" else _G_PER_UNIT[units.acceleration])


@cache
def hazus_classes() -> dict[str, Fragilities]:
    """Pipes have 0.0001 PGV^2.25 repairs per km, or 0.3 of that if ductile, and a fifth of those are breaks."""
    brittle = Curve.of_repairs("PGV", 1e-4, 2.25)
    classes = {
        "pipe.brittle": Fragilities({"": brittle}, break_share=0.2),
        "pipe.ductile": Fragilities({"": brittle.times(0.3)}, break_share=0.2),
    }
    lines = (Path(__file__).parents[1] / "hazard" / "hazus.csv").read_text(encoding="utf-8").splitlines()
    for row in csv.DictReader(lines[1:]):
        states = [state for state in STATES if row[state]]
        curves = {state: Curve(row["measure"], float(row[state]), float(row[f"{state}_beta"])) for state in states}
        classes[row["class"]] = Fragilities(curves)
    return classes


def read_classes(reading: Reading) -> dict[str, Fragilities]:
    """Later ones replace earlier ones of the same name: HAZUS's, then each file's, then those under `classes`."""
    classes = dict(hazus_classes())
    for file in reading.file.fragility:
        if Path(file.path).suffix.lower() == ".xml":
            from infralife.network.io.nrml import read_nrml

            found = read_nrml(reading.folder / file.path)
        else:
            expected = ["Demand-Type", *expected_names(file, _TABLE_NAMES)]
            with table_sheet(file, reading.folder, expected, reading.warnings) as sheet:
                found = _read_simcenter(sheet) if sheet.find("LS1-Theta_0") else _read_table(sheet, file, reading)
        classes |= _with_consequences(found, file.consequences, reading) if file.consequences else found
    for name, given in reading.file.classes.items():
        classes[name] = Fragilities({"": _lognormal(given, reading.file.units)})
    return classes


def find_class(name: str, classes: dict[str, Fragilities]) -> Fragilities:
    if name not in classes:
        spellings = {fold(known): known for known in classes}
        if fold(name) not in spellings:
            close = suggest(name, classes) or suggest(name.upper(), classes)
            raise InputError(f"unknown class {name!r}{close or '; define it under `classes` or `fragility`'}")
        name = spellings[fold(name)]
    return classes[name]


def _lognormal(given: FragilityClass, units: Units) -> Curve:
    return Curve(given.measure, in_our_units(given.alpha, given.measure, units), given.beta)


def _read_table(sheet: Sheet, file: FragilityFile, reading: Reading) -> dict[str, Fragilities]:
    """A row for each class, or for each class and damage state."""
    found = match_columns(sheet, _TABLE_NAMES, file.columns)
    found |= {key: sheet.require(key) for key in ("class", "alpha", "beta") if key not in found}
    if unused := [name for name in sheet.columns if name not in found.values()]:
        if column := sheet.find("unit", "units"):
            raise InputError(f"{sheet.source}: state the column {column!r} as `units` beside its `path`, and remove it")
        reading.warnings.append(f"{sheet.source}: not used: {', '.join(unused)}")
    stated = file.units.model_dump(exclude_none=True) | header_units("alpha", found["alpha"])
    units = reading.file.units.model_copy(update=stated)
    cells = {key: sheet.numbers(at) if key in ("alpha", "beta") else sheet.columns[at] for key, at in found.items()}
    classes: dict[str, dict[str, Curve]] = {}
    for row, place in enumerate(sheet.places):
        values = {key: column[row] for key, column in cells.items() if column[row] is not None}
        if "velocity" in stated and "acceleration" not in stated:
            values.setdefault("measure", "PGV")
        name = values.pop("class", None)
        state = fold(values.pop("damage_state", ""))
        if name is None or state in classes.setdefault(name, {}):
            raise InputError(f"{place}: the class {'is blank' if name is None else f'{name!r} is repeated'}")
        classes[name][state] = _lognormal(validate(FragilityClass, values, place), units)
    return {
        name: Fragilities(dict(sorted(curves.items(), key=lambda item: item[1].alpha)))
        for name, curves in classes.items()
    }


def _read_simcenter(sheet: Sheet) -> dict[str, Fragilities]:
    """The layout of NHERI SimCenter's library, whose limit states LS1 to LS4 are HAZUS's four."""
    names, demands, units = (sheet.columns[sheet.require(name)] for name in ("ID", "Demand-Type", "Demand-Unit"))
    states = {
        state: [sheet.columns[sheet.require(f"LS{k}-{part}")] for part in ("Family", "Theta_0", "Theta_1")]
        for k, state in enumerate(STATES, 1)
        if sheet.find(f"LS{k}-Theta_1")
    }
    classes = {}
    for row, place in enumerate(sheet.places):
        demand, _, period = fold(demands[row] or "").partition("|")
        given = {state: parts for state, parts in states.items() if parts[0][row]}
        lognormal = given and all(families[row] == "lognormal" for families, _, _ in given.values())
        if not lognormal or demand not in _SIMCENTER_MEASURES or units[row] not in _SIMCENTER_UNITS:
            cause = f"is no lognormal curve of PGA, PGV or Sa ({place}: {demands[row]}, in {units[row]})"
            classes[names[row]] = Fragilities({}, unusable=cause)
            continue
        curves = {}
        for state, (_, median, spread) in given.items():
            values = {"alpha": median[row], "beta": spread[row]}
            checked = validate(FragilityClass, values | {"measure": _SIMCENTER_MEASURES[demand] + period}, place)
            curves[state] = _lognormal(checked, _SIMCENTER_UNITS[units[row]])
        classes[names[row]] = Fragilities(curves)
    return classes


def _with_consequences(classes: dict[str, Fragilities], file: TableFile, reading: Reading) -> dict[str, Fragilities]:
    """OpenQuake's table of the damage states in which each class is out of operation."""
    classes = dict(classes)
    with table_sheet(file, reading.folder, ["risk_id", "taxonomy", "consequence", *STATES], reading.warnings) as sheet:
        names = sheet.columns[sheet.find("taxonomy", "class") or sheet.require("risk_id")]
        kinds = sheet.columns.get(sheet.find("consequence") or "", ["non_operational"] * len(names))
        rows = [row for row, kind in enumerate(kinds) if kind == "non_operational" and names[row] in classes]
        if not rows:
            raise InputError(f"{sheet.source}: no row gives the consequence non_operational of a known class")
        for row in rows:
            curves = classes[names[row]].curves
            flags = [any_number(sheet.columns[sheet.require(state)][row] or "") for state in curves]
            if not set(flags) <= {0, 1} or flags != sorted(flags, key=bool):
                raise InputError(f"{sheet.places[row]}: expected 0 up to some damage state, and 1 from there on")
            if 1 in flags:
                classes[names[row]] = replace(classes[names[row]], fails_at=list(curves)[flags.index(1)])
            elif curves:
                classes[names[row]] = Fragilities({"": harmless_curve("PGA")})
    return classes
