import os
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from wattloop import Diagram, blocks
from wattloop.core.errors import FileError
from wattloop.diagrams import plotting
from wattloop.studies.export import write_folder, write_page
from wattloop.studies.report import Plot, Report, Table
from wattloop.studies.runs import ticks_per_row

HOSTILE = "<script>alert(1)</script>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data + "\n"


@pytest.fixture
def report():
    inner, d = Diagram(), Diagram()
    inner.add("gain", blocks.Gain(1.375))
    d.add("stage", inner)
    d.add(HOSTILE, blocks.TimeSeries(np.arange(1000), np.ones(1000)))
    signal = np.sin(np.arange(1_000_000))
    plot = Plot("wave", HOSTILE, lambda: plotting.plot_signals(np.arange(len(signal)), {HOSTILE: signal}, {}), HOSTILE)
    table = Table("scores", HOSTILE, pd.DataFrame({"=name": ["@x", HOSTILE], "error": [0.5, np.nan]}), HOSTILE)
    return Report(HOSTILE, {"Energy": "12 Wh", HOSTILE: HOSTILE}, [HOSTILE], [table], [plot], d, {HOSTILE: HOSTILE})


def test_the_page_is_small_self_contained_in_order_and_keeps_names_as_text(report, tmp_path):
    write_page(tmp_path / "run.html", report)
    html = (tmp_path / "run.html").read_text()
    page = Page(html)
    assert not {"script", "link", "iframe", "a"} & {tag for tag, _ in page.tags}
    assert [attributes["src"][:15] for tag, attributes in page.tags if tag == "img"] == ["data:image/png;"] * 2
    parts = [
        "12 Wh",
        "\nDiagram\n",
        "\nPlots\n",
        "\nParameters\n",
        "stage.gain",
        "1.375",
        "1000 values",
        "To reproduce",
    ]
    assert sorted(parts, key=page.text.index) == parts
    assert len(html) < 500_000


def test_a_folder_gets_figures_tables_and_the_page(report, tmp_path):
    folder = tmp_path / "new" / "paper"
    write_folder(folder, report)
    assert {path.name for path in folder.iterdir()} == {"index.html", "wave.png", "diagram.png", "scores.csv"}
    assert (folder / "scores.csv").read_text() == f"'=name,error\n'@x,0.5\n{HOSTILE},\n"


def test_a_folder_is_not_written_if_a_table_would_replace_an_input(report, tmp_path):
    (log := tmp_path / "scores.csv").write_text("precious")
    with pytest.raises(FileError, match="is an input"):
        write_folder(tmp_path, report, [log])
    assert list(tmp_path.iterdir()) == [log] and log.read_text() == "precious"


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_chromium_shows_the_figures_of_the_page(report, tmp_path):
    import matplotlib.image

    write_page(tmp_path / "run.html", report)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync window-size=1100,1400" + " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    places = [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'shot.png'}"]
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), *places, (tmp_path / "run.html").as_uri()]
    subprocess.run(command, capture_output=True, check=True, timeout=120)
    pixels = matplotlib.image.imread(tmp_path / "shot.png")[..., :3]
    # The dense sine fills its axes with the first of our colours.
    assert (np.abs(pixels - matplotlib.colors.to_rgb(plotting.COLOURS[0])).max(axis=2) < 0.05).mean() > 0.04


@pytest.mark.parametrize(("dt", "ticks"), [(1e-4, 1000), (1.25e-6, 80_000), (0.03, 3), (3.6, 1)])
def test_recording_is_thinned_to_ten_rows_a_second(dt, ticks):
    assert ticks_per_row(dt) == ticks
