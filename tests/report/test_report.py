"""Reports, opened in a real browser that has no network."""

import html
import json
import os
import re
import shlex
import shutil

import pandas as pd
import pytest
from helpers import ROOT, quiet

import edgesim

NASTY = "</script><img src=x onerror=window.struck=1><b>%{x}$a$"
SAVED = ROOT / "tests/data/format-1"
FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]


@pytest.fixture
def opened():
    """Opens a folder's report. At the end, no page may have complained or asked for anything."""
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        assert not os.environ.get("EDGESIM_NEEDS_BROWSER"), "there is no Chromium"
        pytest.skip("the browser tests of reports were skipped: there is no Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        context, complaints = (
            browser.new_context(offline=True, viewport={"width": 1280, "height": 900}),
            [],
        )

        def open_report(folder, width=1280):
            page, address = context.new_page(), edgesim.write_report(folder).as_uri()
            page.set_viewport_size({"width": width, "height": 900})
            page.on(
                "console", lambda m: m.type in ("error", "warning") and complaints.append(m.text)
            )
            page.on("pageerror", lambda error: complaints.append(str(error)))
            own = (address, "blob:")  # a blob is a picture that the page made for a download
            page.on("request", lambda r: r.url.startswith(own) or complaints.append(r.url))
            page.goto(address)
            assert (
                page.locator(".chart .plot-container").count() == page.locator(".chart").count() > 0
            )
            return page

        yield open_report
        browser.close()
    assert complaints == []


def box_of(page, selector):
    target = page.locator(selector).first
    target.scroll_into_view_if_needed()
    return target.bounding_box()


def state(page, block, path):
    return page.evaluate(f"document.querySelector('#{block} .chart').{path}")


def test_a_moving_run_zooms_plays_and_shows_its_own_numbers(opened, tmp_path):
    keys = {"arrivals.until": 120, "outage.cloud.scheduled": [[20, 50]], "users.count": 12}
    run = edgesim.simulate(edgesim.load("walkers", keys), "round-robin")
    run.save(tmp_path)
    page = opened(tmp_path)
    assert f"is {run.summary['response_cost']:,.1f} J" in page.inner_text("main")
    slowest = run.tasks.loc[run.tasks.response.idxmax()]
    user, task, _, _, response = page.locator("#slowest tr").nth(1).inner_text().split("\t")
    assert (user, task, float(response)) == (
        slowest.user,
        slowest.task,
        pytest.approx(slowest.response, 1e-3),
    )

    box, (_, end) = (
        box_of(page, "#timeline .nsewdrag"),
        state(page, "timeline", "layout.xaxis.range"),
    )
    assert end >= run.tasks.finish.max()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 40, steps=4)
    page.mouse.up()
    assert state(page, "timeline", "layout.xaxis.range") == pytest.approx(
        [end / 4, end / 2], rel=0.03
    )
    shaded = state(page, "timeline", "data.find(trace => trace.name == 'outage')")
    assert (set(shaded["base"]), set(shaded["x"])) == ({20}, {30})

    before, box = state(page, "map", "data[0].x"), box_of(page, "#map input")
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + 5)
    page.wait_for_function(
        "first => document.querySelector('#map .chart').data[0].x[0] != first", arg=before[0]
    )
    time = float(page.inner_text("#map output").removesuffix(" s"))
    assert time > 30
    assert state(page, "map", "data[0].x") == pytest.approx(
        run.positions.x[run.positions.time == time].tolist(), abs=0.06
    )


def test_names_stay_text(opened, tmp_path):
    rows = [
        {
            "user": NASTY,
            "task": name,
            "graph": NASTY,
            "kind": NASTY,
            "parents": parents,
            "input": "9 MB",
            "output": "1 MB",
        }
        for name, parents in ((NASTY, {}), ("=next", {NASTY: "1 MB"}))
    ]
    scenario = edgesim.load(
        {
            "tasks": {"rows": rows},
            "cap": {"name": NASTY, "position": [[0, 0]]},
            "users": {"position": [[9, 9]]},
        }
    )
    edgesim.simulate(scenario, "cap-only").save(tmp_path / "run")
    edgesim.sweep(
        scenario,
        {"cap.name": [NASTY, "b"]},
        {NASTY: "heft", "b": "online"},
        2,
        out=tmp_path / "many",
    )
    pages = [opened(tmp_path / name) for name in ("run", "many")]
    pages[0].bring_to_front()
    box = box_of(pages[0], "#timeline .trace.bars:last-of-type .point")
    pages[0].mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    story = pages[0].locator("#timeline .hovertext").text_content()
    assert NASTY in story
    assert "uplink: " in story
    assert {NASTY, "=next"} <= set(pages[0].locator("#slowest td").all_inner_texts())
    assert NASTY in pages[1].locator(".legendtext").all_text_contents()
    for page in pages:
        assert page.evaluate("[window.struck, document.images.length]") == [None, 0]


def test_an_experiment_offers_measures_and_lists_failures(opened, tmp_path):
    def flaky(batch, rng):
        return ["moon"] * len(batch.tasks)

    runs = quiet(edgesim.compare, "paper-cap", ["mumto", "mumto-c", flaky], 3, out=tmp_path)
    page = opened(tmp_path)
    page.select_option("#measures select", "device energy (J)")
    assert state(page, "measures", "data[1].x[0]") == pytest.approx(runs.energy[3:6].mean())
    paired = page.evaluate("document.querySelectorAll('#measures .chart')[1].data[0].x[0]")
    assert paired == pytest.approx(runs.energy[3:6].mean() - runs.energy[:3].mean())
    assert page.inner_text("#failures").count("unknown site 'moon'") == 3


def test_what_the_first_release_saved_gets_a_report(opened, tmp_path):
    page = opened(shutil.copytree(SAVED / "run", tmp_path / "run"))
    assert "above that bound" in page.inner_text("main")
    assert state(page, "timeline", "data.some(trace => trace.name == 'outage')")
    assert (
        opened(shutil.copytree(SAVED / "experiment", tmp_path / "many"))
        .locator("#means tr")
        .count()
        > 1
    )


@pytest.mark.parametrize(
    "first",
    [
        "run fading --policy greedy --seed 3 --set arrivals.until=200",
        "run vision --policy heft --set arrivals.until=20",
        "run dynamic --set output.records=false --set arrivals.until=400",
        "run --set tasks.per_user=0",
        "sweep --policies random,mumto --runs 2 --vary radio.sharing=pooled,equal --vary "
        "users.count=1,2",
    ],
)
def test_the_shown_command_repeats_the_result(cli, tmp_path, first):
    assert cli(*first.split(), "--out", "a").status == cli("report", "a").status == 0
    text = (tmp_path / "a/report.html").read_text("utf-8")
    scenario, command = map(
        html.unescape, re.findall(r'<pre class="\w*">(.*?)</pre>', text, re.S)[:2]
    )
    (tmp_path / "scenario.toml").write_text(scenario, "utf-8")
    assert cli(*shlex.split(command)[1:], "--out", "b").status == 0
    if first.startswith("run"):
        saved, again = (json.loads((tmp_path / name / "result.json").read_text()) for name in "ab")
        assert again["summary"] == saved["summary"]
    else:
        assert pd.read_csv("b/runs.csv").cost.equals(pd.read_csv("a/runs.csv").cost)


def test_a_run_shows_itself_in_a_notebook_and_says_how_it_is_thinned():
    keys = {"batching.trigger": "arrival", "radio.sharing": "equal", "cap.sharing": "equal"}
    report = edgesim.simulate(edgesim.load(keys, {"arrivals.until": 60_000}), "cloud-only").report()
    assert "It is thinned to" in report.html
    assert report._repr_html_().startswith("<iframe")


CLIPPED = """() => [...document.querySelectorAll('.chart svg text, td, th, p, pre, select, button')]
    .filter(element => {
        const box = element.getBoundingClientRect()
        const frame = (element.closest('.chart') ?? document.body).getBoundingClientRect()
        const sticksOut = box.left < frame.left - 1 || box.right > frame.right + 1
            || box.top < frame.top - 1 || box.bottom > frame.bottom + 1
        const scrolls = element.matches('pre') && element.scrollWidth > element.clientWidth
        return box.width > 0 && (sticksOut || scrolls)
    }).map(element => element.textContent)"""


@pytest.mark.parametrize("name", ["moving", "graphs", "bounds", "sweep", "compare"])
def test_no_text_is_clipped_on_a_phone(opened, tmp_path, name):
    page = opened(shutil.copytree(SAVED / "second-release" / name, tmp_path / name), 390)
    assert page.evaluate(CLIPPED) == []
    options = page.locator("#measures option").all_inner_texts()
    if options:
        page.select_option("#measures select", max(options, key=len))
        assert page.evaluate(CLIPPED) == []


def test_the_buttons_download_play_and_send_nothing(opened, tmp_path):
    page = opened(shutil.copytree(SAVED / "second-release/moving", tmp_path / "run"))
    buttons = page.locator("#map .modebar-btn")
    titles = buttons.evaluate_all("all => all.map(button => button.dataset.title)")
    assert titles == ["Zoom", "Pan", "Zoom in", "Zoom out", "Autoscale", "Reset axes"]
    for kind, start in (("SVG", b"<svg"), ("PNG", b"\x89PNG")):
        with page.expect_download() as download:
            page.locator("#map").get_by_role("button", name=kind).click()
        assert download.value.path().read_bytes().startswith(start)

    play = page.locator("#map .player button")
    play.evaluate("button => { for (let n = 0; n < 21; n++) button.click() }")
    page.wait_for_function("() => document.querySelector('#map input').value > 1")
    play.click()
    paused_at = page.inner_text("#map output")
    page.wait_for_timeout(300)
    assert page.inner_text("#map output") == paused_at != "0 s"


def test_a_folder_without_results_is_refused(cli):
    outcome = cli("report", ".")
    assert (outcome.status, "no saved run or experiment" in outcome.err) == (2, True)
