import base64
import re
from collections import Counter
from pathlib import Path

import pytest
import yaml

import infralife.reports.messages
from infralife.reports.document import Document, duration, money
from infralife.reports.figures import new_figure
from infralife.reports.messages.catalogue import Catalogue
from infralife.reports.page import write_page
from infralife.reports.wording import Wording

CATALOGUES = sorted(Path(infralife.reports.messages.__file__).parent.glob("*/*.yaml"))


@pytest.mark.parametrize("path", CATALOGUES, ids=lambda path: path.stem)
def test_a_catalogue_is_marked_and_its_translations_keep_every_field(path):
    text = path.read_text("utf-8")
    assert text.startswith("# Model-translated")
    for english, translated in yaml.load(text, yaml.BaseLoader).items():
        fields = re.findall(r"\{[#>]?(\w+)\}", english)
        assert sorted(fields) == sorted(set(re.findall(r"\{(\w+)\}", translated))), english


def test_no_message_is_in_two_files():
    messages = Counter(
        english for path in CATALOGUES for english in yaml.load(path.read_text("utf-8"), yaml.BaseLoader)
    )
    assert [english for english, count in messages.items() if count > 1] == []


def test_sentences_are_translated_one_by_one_and_the_rest_reported():
    catalogue = Catalogue(
        {"{name} lasts {>time}.": "{name}は{time}。", "{#n} years": "{n}年", "At {a} now.": "今{a}。"}
    )
    missing = []
    text = catalogue.translate("good lasts 1,200.5 years. Not known. At St. {Paul} now. x lasts many years.", missing)
    assert text == "goodは1,200.5年。Not known. 今St. {Paul}。xはmany years。"
    assert missing == ["Not known.", "many years"]


def test_a_japanese_page_translates_its_figures_but_not_users_labels(tmp_path):
    def draw():
        figure = new_figure()
        axes = figure.subplots()
        axes.set_xticks([0, 1], ["low", "median"])
        axes.set_ylabel("share")
        return figure

    document = Document("Summary")
    document.keep(["low"])
    document.figure(draw, "No such message")
    document.table(["grade"], [["low"], ["high"]])
    assert write_page(tmp_path / "page.html", document, "ja") == ["No such message"]
    page = (tmp_path / "page.html").read_text("utf-8")
    svg = base64.b64decode(re.search(r'base64,(.*?)"', page)[1]).decode()
    assert all(text in page for text in ['lang="ja"', "<td>low</td>", "<td>上限</td>", "model-translated"])
    assert all(f">{text}</text>" in svg for text in ["low", "中央値", "割合"])


def test_a_page_opens_with_its_answer_and_has_no_folders_or_terminal_codes(tmp_path):
    source = tmp_path / "my folder" / "a.csv"
    document = Document("Title", [f"{source}, line 2: \x1b[31mred\x1b[0m\x07"], sources=[source])
    document.heading("Method", folded=True)
    document.answer("First.", "Second.")
    write_page(tmp_path / "page.html", document)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.index("First. Second.") < page.index("<li>a.csv, line 2: red") < page.index("Method")
    assert not re.search("[\x1b\x07]|my folder", page)


def test_full_paths_lose_their_folders_and_other_slashes_stay():
    say = Wording(Document(""), "en")
    assert say(r"fit /home/me/a.csv C:\data\b.xlsx now") == "fit a.csv b.xlsx now"
    assert say("I/II/III, 1/2/3.ab and https://a.org/b/c.html") == "I/II/III, 1/2/3.ab and https://a.org/b/c.html"


def test_money_and_time():
    assert [money(1_254_321, "$"), money(-12.5, "EUR"), money(0.0), money(3e12, "円")] == [
        "$1,254,000",
        "-12.5 EUR",
        "0",
        "3,000,000,000,000 円",
    ]
    assert [duration(1.0), duration(12.54), duration(30, "months"), duration(2.5, None)] == [
        "1 year",
        "12.5 years",
        "30 months",
        "2.50",
    ]
