"""Every figure at a journal's width: its size, its type, and what can be told apart."""

import itertools
import re
from functools import cache

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from matplotlib.text import Text
from PIL import Image

import edgesim
from edgesim import plot
from edgesim.plot.paper import paper_figure
from edgesim.plot.series import series_styles

LONG = [f"my_policies/very_long_file_name.py:$x_$ threshold policy:limit={n}" for n in range(3)]
BUILT_IN = ["mumto-c", "pipeline", "cap-only", "mumto", "random", "cloud-only", "online", "heft"]


@cache
def run_of(scenario, policy):
    loaded = edgesim.load(scenario)
    if loaded.horizon:
        keys = {"arrivals.until": loaded.horizon / 10, "arrivals.warmup": loaded.horizon / 100}
        loaded = edgesim.load(loaded, keys)
    return quiet(edgesim.simulate, loaded, policy)


@cache
def bounds():
    return edgesim.bounds("paper-cap", dict(zip(LONG, ["random", "cap-only", "cloud-only"])), 2)


def table(policies, **varied):
    """Made-up runs, with costs so large that their ticks need much room."""
    rows = itertools.product(policies, range(3), *varied.values())
    runs = pd.DataFrame(rows, columns=["policy", "seed", *varied])
    rng = np.random.default_rng(0)
    runs["cost"] = rng.uniform(1e7, 1.01e7, len(runs))
    runs["mean_response"] = 10.0 ** (np.arange(len(runs)) / len(runs) * 5 - 3)
    return runs


def paper_curves():
    names = ["paper_lower_bound", "local_cloud_lower_bound", *BUILT_IN[:4]]
    rows = itertools.product(["paper", "measured"], names, [1e9, 2e9, 3e9, 2e10, 3e10])
    curves = pd.DataFrame(rows, columns=["panel", "curve", "cloud.cpu_rate"])
    means = 1000.0 + 20 * curves.index
    return curves.assign(mean=means, ci_low=means - 50, ci_high=means + 50)


@cache
def on_batteries(users):
    keys = {"users.count": users, "arrivals.until": 400, "arrivals.warmup": 0}
    keys |= {"battery.capacity": 50, "battery.harvest": 1}
    return quiet(edgesim.simulate, edgesim.load("dynamic", keys), "local-only")


FIGURES = {
    "few batteries": lambda **size: plot.batteries(on_batteries(6), **size),
    "many batteries": lambda **size: plot.batteries(on_batteries(7), **size),
    "timeline": lambda **size: plot.timeline(run_of("three-sites", "mumto-c"), **size),
    "busy timeline": lambda **size: plot.timeline(run_of("vision", "random"), **size),
    "backlog": lambda **size: plot.backlog(run_of("apps", "random"), **size),
    "map": lambda **size: plot.network_map(run_of("walkers", "cap-only"), **size),
    "graph": lambda **size: plot.graph(run_of("vision", "random"), **size),
    "cdf of kinds": lambda **size: plot.cdf(run_of("apps", "random"), **size),
    "cdf of policies": lambda **size: plot.cdf(bounds(), **size),
    "comparison": lambda **size: plot.comparison(table(LONG + BUILT_IN), **size),
    "tightness": lambda **size: plot.tightness(bounds(), **size),
    "sweep": lambda **size: plot.sweep(
        table(LONG + BUILT_IN, **{"users.count": [1, 2, 3, 4, 500, 1000]}),
        ["cost", "mean_response"],
        **size,
    ),
    "sweep of names": lambda **size: plot.sweep(
        table(BUILT_IN[:2], **{"cap.sharing": [*LONG, "fifo"], "users.count": [1, 2, 3, 4]}), **size
    ),
    "paper": lambda **size: paper_figure(paper_curves(), "cloud.cpu_rate", "Figure 3 " * 8, **size),
}


def drawn_texts(figure, monkeypatch, path):
    """Save a figure, and return each text that was drawn with its box in inches."""
    boxes = {}
    draw = Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            box = text.get_window_extent(renderer)
            boxes[text] = box.transformed(figure.dpi_scale_trans.inverted()).frozen()

    monkeypatch.setattr(Text, "draw", record)
    figure.savefig(path)
    return boxes


@pytest.mark.parametrize(("width", "inches"), [("column", 3.5), ("page", 7.16)])
@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_is_fit_for_print(name, width, inches, monkeypatch, tmp_path):
    figure = FIGURES[name](width=width)
    boxes = drawn_texts(figure, monkeypatch, tmp_path / "figure.pdf")

    pdf = (tmp_path / "figure.pdf").read_bytes()
    across, down = map(float, re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+)", pdf).groups())
    assert across == pytest.approx(72 * inches)
    assert down < 72 * 9.5
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf

    assert len(boxes) > 5
    for text, box in boxes.items():
        assert text.get_fontsize() >= 7, text
        assert 0 <= box.x0 <= box.x1 <= inches, text
        assert 0 <= box.y0 <= box.y1 <= down / 72, text
    for one, other in itertools.combinations(boxes, 2):
        assert not boxes[one].overlaps(boxes[other]), (one, other)


def test_an_svg_has_the_width_and_the_users_settings_stay(tmp_path):
    with mpl.rc_context({"savefig.bbox": "tight", "font.size": 30}):
        before = dict(mpl.rcParams.copy())
        plot.comparison(table(BUILT_IN), width=4).savefig(tmp_path / "figure.svg")
        assert dict(mpl.rcParams.copy()) == before
    assert 'width="288pt"' in (tmp_path / "figure.svg").read_text()


@pytest.mark.parametrize("width", ["colum", 0, 89, float("nan"), True, [3.5]])
def test_a_wrong_width_is_refused(width):
    with pytest.raises(edgesim.InputError, match="column"):
        plot.comparison(table(BUILT_IN), width=width)


@pytest.mark.parametrize("count", [2, 3, 4, 7, 11])
def test_series_differ_in_marker_dash_and_grey(count):
    rng = np.random.default_rng(count)
    for _ in range(20):
        names = rng.choice([*BUILT_IN, *LONG, "local-only", "sdr-c"], count, replace=False)
        styles = series_styles(names).values()
        assert len({style["marker"] for style in styles}) == count
        assert len({style["linestyle"] for style in styles}) == count
        pixels = [Image.new("RGB", (1, 1), style["color"]).convert("L") for style in styles]
        greys = sorted(pixel.getpixel((0, 0)) for pixel in pixels)
        assert min(np.diff(greys)) >= min(40, 110 / (count - 1))
        assert greys[-1] < 180


def test_intervals_stay_in_the_range_of_the_measure():
    runs = table(["a", "b"], **{"users.count": [1, 2]})
    runs["miss_rate"] = (runs["seed"] == 0) ^ (runs["policy"] == "a")
    runs["miss_rate"] = runs["miss_rate"].astype(float)
    assert edgesim.summarize(runs, "mean_response")["ci_low"].min() < 0

    (axes,) = plot.sweep(runs, "miss_rate").axes
    ends = np.concatenate([path.vertices for own in axes.collections for path in own.get_paths()])
    assert (ends[:, 1].min(), ends[:, 1].max()) == (0, 1)

    means, differences = plot.comparison(runs[runs["users.count"] == 1], "miss_rate").axes
    assert [tuple(box.get_bbox().intervalx) for box in means.patches] == [(0, 1), (0, 1)]
    assert [tuple(box.get_bbox().intervalx) for box in differences.patches] == [(-1, 1)]


def test_a_share_reads_in_percent_and_other_measures_do_not():
    runs = table(["a", "b"], **{"users.count": [1, 2]})
    runs["miss_rate"] = 0.07 * runs["seed"]
    misses, costs = plot.sweep(runs, ["miss_rate", "cost"], width="column").axes
    means, differences = plot.comparison(runs[runs["users.count"] == 1], "miss_rate").axes
    for axis in (misses.yaxis, means.xaxis, differences.xaxis):
        assert axis.get_label_text() == "miss rate (%)"
        assert axis.get_major_formatter()(0.07) == "7"
    assert costs.yaxis.get_major_formatter()(0.07) == "0.07"


def test_a_policy_without_a_mean_is_not_left_out_in_silence():
    runs = table(["a", "b"])
    runs.loc[4, "cost"] = np.nan
    assert plot.comparison(runs).axes[0].texts[0].get_text() == "no value in 1 of 3 runs"
