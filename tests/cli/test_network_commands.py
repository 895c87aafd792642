import csv

import pytest

QUICK = ("--tolerance", 0.05)
UNBREAKABLE = ("--alpha-factor", 1e6, "--max-samples", 4096, "--tolerance", 0)


@pytest.fixture
def example(root):
    return root / "examples" / "lifeline14.yaml"


@pytest.fixture
def ageing(root):
    return root / "examples" / "lifeline14_ageing.yaml"


def test_reliability(cli, example, ageing):
    def risk(path, *options):
        return cli("reliability", path, *QUICK, "--json", *options).json

    plain = risk(example)
    assert plain["method"] == "sampling" and abs(plain["p_sys"] - 0.0881) < 6 * plain["standard_error"]
    assert plain["annual_failure_rate"] == pytest.approx(0.01 * plain["p_sys"])
    assert risk(example, "--retrofit", "4, 10", "--method", "exact")["p_sys"] == pytest.approx(0.0555, rel=0.02)
    assert plain["p_sys"] < risk(ageing)["p_sys"] < risk(ageing, "--year", 30, "--sobol")["p_sys"]
    assert "chance of failure   < 0.00073" in cli("reliability", example, *UNBREAKABLE, "--retrofit", "2,5,8,11,13").out


@pytest.mark.parametrize("method", ["exact", "sampling", "surrogate"])
def test_shapley(cli, example, method):
    options = ("--method", method, "--interactions", "--epicenter", "20,-4", "--max-samples", 2**16)
    found = cli("shapley", example, *options, *QUICK, "--json").json
    assert found["method"] == method and max(found["shapley"], key=found["shapley"].get) == "4"
    assert sum(found["shapley"].values()) == pytest.approx(found["p_sys_none"] - found["p_sys_all"])
    assert len(found["interactions"]) == 91 and found["interactions"]["1,5"] < 0 < found["interactions"]["4,10"]


def test_retrofit(cli, example):
    found = cli("retrofit", example, "--budget", 2, *QUICK, "--json").json
    assert found["nodes"] == ["4", "10"] and found["p_sys"] == pytest.approx(0.0555, rel=0.05)
    assert cli("retrofit", example, "--budget", 0, *QUICK, "--json").json["nodes"] == []


def test_sweep_from_a_grid_and_from_its_own_table(cli, ageing, tmp_path):
    table = tmp_path / "sweep.csv"
    found = cli(
        "sweep", ageing, "--magnitudes", "6.5,7", "--grid", 2, "--years", "0,30", "--csv", table, *QUICK, "--json"
    ).json
    rows = list(csv.DictReader(table.open(encoding="utf-8-sig")))
    assert found["n_scenarios"] == len(rows) == 16 and found["method"] == "surrogate"
    last = cli(
        "shapley", ageing, "--magnitude", 7, "--epicenter", "36,21", "--year", 30, "--method", "surrogate", "--json"
    ).json
    assert float(rows[-1]["shapley 4"]) == pytest.approx(last["shapley"]["4"], rel=1e-4)
    assert cli("sweep", ageing, "--scenarios", table, *QUICK, "--json").json["scenarios"] == found["scenarios"]


def test_critical(cli, example):
    found = cli("critical", example, "--shapley", "--max-samples", 2**18, "--json").json
    assert len(found["scenarios"]) == 14 + 91 and 0 < found["n_critical"] < 105
    assert 0.5 * found["p_sys"] < found["v_crit"]["p_sys_none"] < 0.0881


@pytest.mark.parametrize(
    ("command", "options", "figures"),
    [
        ("reliability", QUICK, 1),
        ("shapley", ("--interactions", *QUICK), 2),
        ("retrofit", ("--budget", 3, *QUICK), 2),
        ("sweep", ("--grid", 2, *QUICK), 1),
        ("critical", ("--max-samples", 4096), 1),
    ],
)
def test_every_command_writes_its_page(cli, example, tmp_path, command, options, figures):
    assert "Method: " in cli(command, example, *options, "--report", tmp_path / "page.html").out
    page = (tmp_path / "page.html").read_text()
    assert page.count("<figure") == figures and page.index("The system fails when") < page.index("<table")


def test_a_network_without_coordinates_is_drawn_too(cli, root, tmp_path):
    path = root / "tests" / "fixtures" / "formats" / "network_v1.yaml"
    assert cli("shapley", path, "--figure", tmp_path / "map.png").code == 0
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("reliability", "--retrofit", "4,99"), "unknown node id '99'"),
        (("shapley", "--epicenter", "20"), "two numbers"),
        (("shapley", "--magnitude", "nan"), "magnitude"),
        (("shapley", "--year", 30), "no node has a grade"),
        (("retrofit", "--budget", -1), "budget"),
        (("sweep",), "--scenarios"),
        (("sweep", "--grid", 100_000), "from 1 to"),
        (("critical", "--threshold", 0), "threshold"),
    ],
)
def test_bad_input_exits_with_2(cli, example, arguments, message):
    outcome = cli(arguments[0], example, *arguments[1:])
    assert outcome.code == 2 and message in outcome.err and not outcome.out


@pytest.fixture
def parallel_pair(tmp_path):
    (tmp_path / "pair.yaml").write_text(
        """
        nodes:
          - s
          - {id: "Route 1, north", failure_probability: 1e-5, retrofitted_failure_probability: 1e-6, cost: 0.1}
          - {id: 007, failure_probability: 0.5, retrofitted_failure_probability: 0.25, cost: 1.2}
          - t
        edges: [[s, "Route 1, north"], [s, 007], ["Route 1, north", t], [007, t]]
        source: s
        sink: t
        """
    )
    return tmp_path / "pair.yaml"


def test_auto_solves_independent_failures_exactly_and_ids_may_hold_commas(cli, parallel_pair):
    found = cli("reliability", parallel_pair, "--retrofit", "Route 1, north,007", "--method", "auto", "--json").json
    assert found["retrofit"] == ["Route 1, north", "007"]
    assert found["method"] == "exact" and found["p_sys"] == pytest.approx(1e-6 * 0.25)


def test_the_curve_has_round_budgets(cli, parallel_pair):
    curve = cli("retrofit", parallel_pair, "--budget", 0.3, "--curve", "--max-samples", 4096, "--json").json["curve"]
    assert curve["budgets"] == [round(budget, 3) for budget in curve["budgets"]]
    assert curve["budgets"][-1] == 1.3 and curve["p_sys"][-1] == pytest.approx(1e-6 * 0.25)


def test_critical_gives_a_bound_when_the_system_never_failed(cli, example, tmp_path):
    (tmp_path / "far.yaml").write_text(example.read_text().replace("a: -3.1784", "a: -15"))
    assert "less than 7.3e-06 times a year" in cli("critical", tmp_path / "far.yaml", "--max-samples", 4096).out


def test_two_chances_in_a_sentence_have_one_unit(cli, tmp_path):
    (path := tmp_path / "net.yaml").write_text(
        "nodes: [{id: a}, {id: b, failure_probability: 0.005, retrofitted_failure_probability: 0.0002}]\n"
        "edges: [[a, b]]\nsource: a\nsink: b\n"
    )
    assert "0.500 % as it is, and 0.0200 % with" in cli("shapley", path).out
    assert "from 0.500 % to 0.0200 %" in cli("retrofit", path, "--budget", 1).out


def test_a_network_that_cannot_fail_says_why(cli, tmp_path):
    (path := tmp_path / "net.yaml").write_text("edges: [[a, b]]\nsource: a\nsink: b\n")
    assert "Nothing can fail" in cli("reliability", path).out
