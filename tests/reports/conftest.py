import html
import json
import re
import shutil
import subprocess

import pytest

MEASURE = """<iframe style="width: 390px; height: 800px; border: 0" srcdoc="%s" onload="
  const page = this.contentDocument;
  page.querySelectorAll('details').forEach(fold => fold.open = true);
  const sizes = [...page.querySelectorAll('p, td, th, li')].map(e => parseFloat(getComputedStyle(e).fontSize));
  document.body.textContent = JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    smallest_text: Math.min(...sizes),
    figure_scales: [...page.images].map(image => image.width / image.naturalWidth),
  })"></iframe>"""


class Browser:
    def __init__(self, program, folder):
        self.program = program
        self.folder = folder

    def run(self, page, *flags):
        quiet = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--no-first-run"]
        command = [self.program, *quiet, f"--user-data-dir={self.folder / 'profile'}", *flags, page.as_uri()]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=180).stdout

    def on_phone(self, page):
        frame = self.folder / "phone.html"
        frame.write_text('<meta charset="utf-8">' + MEASURE % html.escape(page.read_text("utf-8")), "utf-8")
        return json.loads(re.search(r"<body>(.*)</body>", self.run(frame, "--dump-dom"), re.DOTALL)[1])

    def printed(self, page):
        """The sheet's width, and each word with its right edge and height, in points."""
        pdf = self.folder / "page.pdf"
        self.run(page, "--no-pdf-header-footer", f"--print-to-pdf={pdf}")
        boxes = subprocess.run(["pdftotext", "-bbox", pdf, "-"], capture_output=True, text=True, check=True).stdout
        words = re.findall(r'yMin="(.+?)" xMax="(.+?)" yMax="(.+?)">(.*?)</word>', boxes)
        width = float(re.search(r'<page width="(.+?)"', boxes)[1])
        return width, [(word, float(right), float(bottom) - float(top)) for top, right, bottom, word in words]


@pytest.fixture
def browser(tmp_path):
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None or shutil.which("pdftotext") is None:
        pytest.skip("Chromium or Poppler's pdftotext is absent")
    return Browser(program, tmp_path)
