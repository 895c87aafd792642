import base64
import re
from xml.etree import ElementTree

import pytest

from infralife import InputError
from infralife.reports.document import Document
from infralife.reports.figures import label, new_figure, save_figure, styled, svg_data_uri
from infralife.reports.page import write_page


@styled()
def figure_with(*names):
    figure = new_figure(3, 2)
    axes = figure.subplots()
    for name in names:
        axes.plot([0, 1], label=label(name))
    axes.legend()
    return figure


def svg_texts(figure):
    svg = ElementTree.fromstring(base64.b64decode(svg_data_uri(figure).partition(",")[2]))
    return {text.text.strip(): text.get("style") for text in svg.iter("{http://www.w3.org/2000/svg}text")}


def test_every_block_escapes_its_text(tmp_path):
    tag = '<b a="1">'
    document = Document(tag, [tag])
    document.heading(tag)
    document.text(tag)
    document.table([tag], [[tag]])
    document.figure(lambda: figure_with(tag), tag)
    write_page(tmp_path / "page.html", document)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<b " not in page
    assert page.count("&lt;b a=&#34;1&#34;&gt;") == 9
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', page))


def test_details_appear_in_place_with_their_warnings(tmp_path):
    def build(inner):
        inner.text("second")
        inner.warnings += ["outer warning", "inner warning"]

    document = Document("title", ["outer warning"])
    document.text("first")
    document.details(build)
    document.text("third")
    write_page(tmp_path / "page.html", document)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert re.findall("<p>(.*?)</p>", page) == ["first", "second", "third"]
    assert re.findall("<li>(.*?)</li>", page) == ["outer warning", "inner warning"]
    assert document.warnings == ["outer warning"]


def test_labels_stay_text_in_a_valid_svg_that_names_japanese_fonts():
    texts = svg_texts(figure_with("$5 to $10", "_hidden", "<script>", "bell\x07", "健全"))
    assert {"$5 to $10", "_hidden", "<script>", "bell?", "健全"} <= set(texts)
    assert "Yu Gothic" in texts["健全"] and "Hiragino Sans" in texts["健全"]


def test_a_figure_repeats_byte_for_byte():
    assert svg_data_uri(figure_with("a")) == svg_data_uri(figure_with("a"))


@pytest.mark.parametrize(("name", "start"), [("f.PNG", b"\x89PNG"), ("f.svg", b"<?xml"), ("f.pdf", b"%PDF")])
def test_the_name_chooses_the_format(tmp_path, name, start):
    save_figure(tmp_path / name, figure_with("a"))
    assert (tmp_path / name).read_bytes().startswith(start)


def test_another_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="must end in"):
        save_figure(tmp_path / "f.docx", figure_with("a"))
