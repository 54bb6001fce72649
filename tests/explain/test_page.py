"""--explain --html, as headless Chromium builds it."""
import os
import re
from html.parser import HTMLParser

import pytest
from support import need, run, slabinfo
from support.counters import Row, proc_text

pytestmark = pytest.mark.full
HOSTILE = "</script><img/src=x/onerror=document.title=1><!--"


class Page(HTMLParser):
    """The elements of a document, each with its attributes and its own text."""

    def __init__(self, text):
        super().__init__()
        self.elements = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.elements.append({"tag": tag, "text": "", **dict(attributes)})

    def handle_data(self, data):
        if self.elements:
            self.elements[-1]["text"] += data

    def all(self, tag):
        return [element for element in self.elements if element["tag"] == tag]


def rendered(folder, html):
    (folder / "page.html").write_text(html)
    return Page(run(need("chromium"), "--headless", "--disable-gpu", "--disable-quic",
                    "--no-first-run", "--disable-background-networking", "--disable-sync",
                    "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND",
                    *["--no-sandbox"] * (os.geteuid() == 0), f"--user-data-dir={folder}/profile",
                    "--dump-dom", (folder / "page.html").as_uri()).stdout)


def test_a_click_zooms_into_the_tree(open_shop, tmp_path):
    with open_shop("lose") as shop:
        html = slabinfo(*shop.source, "--explain", "--html", status=1).stdout
    assert not re.search(r"\b(src|href)=|url\(|@import", html.replace("img src=", ""))
    click = """<script>const find = () => [...document.querySelectorAll("#tree button")]
        .find(button => button.textContent === "globals");
        document.body.dataset.before = find().style.width; find().click();</script></body>"""
    page = rendered(tmp_path, html.replace("</body>", click))
    assert "struct receipt" in page.all("h3")[0]["text"]
    assert 5 < float(page.all("body")[0]["data-before"].rstrip("%")) < 60
    boxes = {button["text"]: button for button in page.all("button")}
    assert "width: 100%" in boxes["globals"]["style"]
    assert "500 struct order?" in boxes and "unreachable" not in boxes


def test_a_log_is_plotted_and_its_names_stay_text(tmp_path):
    log = tmp_path / "log"
    log.write_text("".join(f"2026-03-01 {hour:02}:00:00\n" + proc_text(
        [Row(HOSTILE, 21_000 * (hour + 1), 1000 * (hour + 1))]) for hour in range(5)))
    page = rendered(tmp_path, slabinfo("--file", log, "--explain", "--html", status=1).stdout)
    assert page.all("img") == [] and page.all("title")[0]["text"].strip() == "Slabscope: 1 suspect"
    assert HOSTILE in page.all("h3")[0]["text"]
    (line,) = page.all("polyline")
    heights = [float(point.split(",")[1]) for point in line["points"].split()]
    assert len(heights) == 5 and heights == sorted(set(heights), reverse=True)
