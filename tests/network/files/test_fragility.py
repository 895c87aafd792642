import math

import numpy as np
import pytest
from scipy.special import ndtr

from infralife.errors import InputError
from infralife.network import load_network

SCORES = np.linspace(-7, 7, 2801)
DENSITY = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
PGA, PGV = 0.4 * np.exp(0.5 * SCORES), 40 * np.exp(0.5 * SCORES)

XML = """<nrml xmlns="http://openquake.org/xmlns/nrml/0.5"><fragilityModel><limitStates>minor major</limitStates>
<fragilityFunction id="pump" format="continuous" shape="logncdf"><imls imt="PGA" {limits}/>
<params ls="minor" mean="0.3" stddev="0.2"/><params ls="major" mean="0.6" stddev="0.3"/></fragilityFunction>
<fragilityFunction id="pipe" format="discrete"><imls imt="PGV" noDamageLimit="10">20 40 80</imls>
<poes ls="minor">0.3 0.3 0.3</poes><poes ls="major">0.1 0.2 0.6</poes></fragilityFunction>
<fragilityFunction id="slope" format="discrete"><imls imt="PGD">1 2</imls>
<poes ls="minor">0 1</poes><poes ls="major">0 1</poes></fragilityFunction>
</fragilityModel></nrml>"""


def lognormal(alpha, beta, intensity=PGA):
    return ndtr(np.log(intensity / alpha) / beta)


def breaks(per_km):
    return 1 - np.exp(-2 * per_km)


HAZUS_BREAKS = 0.2 * 1e-4 * PGV**2.25


@pytest.mark.parametrize(
    ("keys", "before", "after"),
    [
        ({"alpha": 0.5, "beta": 0.4}, lognormal(0.5, 0.4), lognormal(0.75, 0.32)),
        ({"alpha": 0.5, "beta": 0.4, "retrofitted_alpha": 0.6}, lognormal(0.5, 0.4), lognormal(0.6, 0.32)),
        ({"alpha": 0.5, "beta": 0.4, "site_factor": 2, "beta_factor": 1}, lognormal(0.25, 0.4), lognormal(0.375, 0.4)),
        ({"alpha": 60, "beta": 0.4, "measure": "pgv"}, lognormal(60, 0.4, PGV), lognormal(90, 0.32, PGV)),
        ({"class": "EP.S.L.U", "retrofitted_class": "EP.S.L.A"}, lognormal(0.34, 0.4), lognormal(0.45, 0.45)),
        ({"class": "HWB.GS.5", "damage_state": "Complete"}, lognormal(0.7, 0.6), lognormal(1.05, 0.48)),
        ({"class": "pipe.brittle"}, breaks(HAZUS_BREAKS), breaks(HAZUS_BREAKS / 1.5**2.25)),
        (
            {"class": "pipe.brittle", "retrofitted_class": "pipe.ductile"},
            breaks(HAZUS_BREAKS),
            breaks(0.3 * HAZUS_BREAKS),
        ),
        (
            {"repair_rate": {"coefficient": 0.002, "exponent": 1}, "repair_factor": 3, "break_share": 0.5, "length": 4},
            breaks(0.006 * PGV),
            breaks(0.004 * PGV),
        ),
        ({"repair_rate": 0.2, "retrofitted_repair_rate": 0.1}, breaks(0.2 + 0 * PGV), breaks(0.1 + 0 * PGV)),
    ],
)
def test_each_way_to_fail_against_quadrature(link, assert_loss, keys, before, after):
    network = load_network(link(keys, retrofit={"alpha_factor": 1.5, "beta_factor": 0.8}))
    assert not network.warnings
    assert_loss(network, before @ DENSITY)
    assert_loss(network, after @ DENSITY, ["s-t"])


@pytest.mark.parametrize(
    ("name", "state", "limits", "chances"),
    [
        ("pump", "major", "", lognormal(0.6 / 1.25**0.5, math.log(1.25) ** 0.5)),
        (
            "pump",
            "major",
            'noDamageLimit="0.4" maxIML="0.6"',
            (PGA > 0.4) * lognormal(0.6 / 1.25**0.5, math.log(1.25) ** 0.5, np.minimum(PGA, 0.6)),
        ),
        ("pipe", "major", "", np.interp(PGV, [10, 20, 40, 80], [0, 0.1, 0.2, 0.6])),
        ("pipe", "minor", "", np.interp(PGV, [10, 20, 40, 80], [0, 0.3, 0.3, 0.6])),
    ],
)
def test_openquake_curves(link, write, assert_loss, name, state, limits, chances):
    path = write("fragility.xml", XML.format(limits=limits))
    network = load_network(link({"class": name}, fragility=str(path), damage_state=state))
    assert f"fails at {state} damage" in network.failure_in_words
    assert_loss(network, chances @ DENSITY, rounding=5e-4)


def test_classes_from_a_table_or_the_file_itself(link, write):
    table = write(
        "classes.csv", "Class,Limit state,Median (gal),Dispersion\nold,extensive,490.3325,0.5\nold,slight,98,0.6\n"
    )
    for keys in ({"fragility": str(table)}, {"classes": {"old": {"alpha": 0.5, "beta": 0.5}}}):
        network = load_network(link({"class": "old"}, **keys))
        assert (network.alpha[2], network.beta[2]) == pytest.approx((0.5, 0.5))


@pytest.mark.parametrize(("table", "name"), [("power", "EP.G.ML.A"), ("transportation", "HWB.GS.28")])
def test_our_hazus_figures_are_the_published_ones(shared, link, table, name):
    path = str(shared / "networks" / "raw" / f"hazus_{table}.csv")
    ours, published = (load_network(link({"class": name}, fragility=files)) for files in ([], path))
    assert (ours.alpha[2], ours.beta[2]) == (published.alpha[2], published.beta[2])
    assert ours.shaking.measures[2] == published.shaking.measures[2]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"class": "HWB.GS5"}, "edge 1: unknown class 'HWB.GS5'; did you mean 'HWB.GS.5'"),
        ({"class": "pump"}, "'pump': has no damage state 'extensive'; give one of minor, major"),
        ({"class": "slope"}, "'slope': cannot be used .*PGD"),
        ({"class": "EP.C.U", "retrofitted_class": "HWB.GS.1"}, r"feels PGA, but SA\(1.0\) once retrofitted"),
        ({"class": "EP.C.U", "alpha": 1, "beta": 1}, "alpha or class, not both"),
        ({"alpha": 1, "beta": 1, "measure": "SA(0.3)"}, r"no equation for SA\(0.3\), .* link s-t"),
        ({"failure_probability": 5}, "percentage"),
    ],
)
def test_what_cannot_be_used_is_named(link, write, keys, message):
    with pytest.raises(InputError, match=message):
        load_network(link(keys, fragility=str(write("fragility.xml", XML.format(limits="")))))


def test_a_link_follows_a_forecast_of_its_grades(link, write, assert_loss, cli):
    table = write("grades.csv", "asset,year,chance_good,chance_poor\nB7,10,0.2,0.8\nB7,0,1,0\nB8,0,0,1\n")
    file = link({"alpha": 0.8, "beta": 0.4, "asset": "B7"}, deterioration={"capacity_factors": [1, 0.5]})
    halfway = (0.6 * lognormal(0.8, 0.4) + 0.4 * lognormal(0.4, 0.4)) @ DENSITY
    assert_loss(load_network(file, forecast=table, year=5), halfway)
    assert "ends at year 10" in cli("reliability", write("net.yaml", file), "--forecast", table, "--year", 11).err
    file["edges"][0]["asset"] = "B77"
    with pytest.raises(InputError, match=r"'B77' is not in .*did you mean 'B7'"):
        load_network(file, forecast=table)


def test_a_link_ages_by_hidden_grades(link, root):
    model = str(root / "tests" / "fixtures" / "formats" / "model_v2.json")

    def chances(year, **keys):
        deterioration = {"model": model, "capacity_factors": [1, 0.8, 0.5]} | keys
        return load_network(
            link({"class": "pipe.brittle", "grade": "Ⅱ"}, deterioration=deterioration), year=year
        ).grades[1][2]

    # The model's belief about an asset that was read as Ⅱ, summed over each grade's two phases.
    assert chances(0) == pytest.approx([0.125, 0.75, 0.125])
    assert chances(30)[2] > 0.5 > chances(30, as_maintained=True)[2]
