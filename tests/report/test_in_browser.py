"""One test with many steps for each page, and one browser for all, because starting one is costly."""

import dataclasses
import io
import json
import math

import pytest
from PIL import Image
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from rendezvous_sim import generate_scenario, load_scenario
from rendezvous_sim.conclusion import write_report
from rendezvous_sim.report.colours import AMBER, VERMILION, robot_colour
from rendezvous_sim.report.live import live_view
from rendezvous_sim.report.page import render_page
from rendezvous_sim.report.recording import Recording
from rendezvous_sim.report.replay import replay_of
from rendezvous_sim.scenario.site import Picture
from rendezvous_sim.trace import encode_entry
from tests.report.support import Page, chromium, write_run
from tests.support import PAIR, events, eventually, judge, scenario_from, simulate

pytestmark = pytest.mark.system

DOWN = "#8c2d04"


@pytest.fixture(scope="module")
def browser():
    with chromium() as session:
        yield session


def open_report(browser, folder, scenario, trace):
    return Page(browser, write_report(write_run(folder, scenario, trace)).as_uri())


def test_a_report_plays_scrubs_and_shows_what_the_trace_says(browser, tmp_path):
    scenario = load_scenario("triangle")
    faults = (
        "[{fault: crash, robot: r3, at: 305, restart: 340}, {fault: loss, rate: 0.1, from: 400, until: 450}]"
    )
    result, trace = simulate(scenario, faults, rounds=5)
    page = open_report(browser, tmp_path, scenario, trace)
    assert (page.text("h1"), page.text("#verdict")) == ("triangle", "✓ ok")
    assert page.text("#clock") == f"0.0 s / {result.seconds:,.1f} s"
    assert page.texts("figure h2") == ["Consensus", "Start of each round", "Meetings", "Total distance"]
    assert page.has_colour("#timeline canvas", DOWN)

    # r1 starts at (0, 0) and r2 at (10, 0), which tells where every other place should be.
    (left, bottom), unit = page.spot("r1"), (page.spot("r2")[0] - page.spot("r1")[0]) / 10
    assert unit > 5
    depart, arrive = events(trace, "depart", robot="r1")[3], events(trace, "arrive", robot="r1")[3]
    page.scrub(0.75 * depart["t"] + 0.25 * arrive["t"])
    source, target = (scenario.site.locations[depart[end]] for end in ("from", "to"))
    x, y = (0.75 * a + 0.25 * b for a, b in zip(source, target, strict=True))
    assert page.spot("r1") == pytest.approx((left + unit * x, bottom - unit * y), abs=2)
    assert page.texts("#roster span")[0] == f"driving from {depart['from']} to {depart['to']}"

    meeting = events(trace, "meet", robot="r2", team="t1")[0]
    came = max(each["t"] for each in events(trace, "arrive", robot="r2") if each["t"] <= meeting["t"])
    assert came < meeting["t"]
    page.scrub(meeting["t"] - 0.5)
    assert not page.has_colour("#scene", AMBER)
    page.click("#roster button:nth-child(2)")
    plan = events(trace, "plan", robot="r2")[0]
    assert page.text("[data-field=now]") == f"round 0, waiting for r1 (team t1) at {meeting['at']}"
    assert page.text("[data-field=task]") == str(scenario.robots["r2"].task)
    assert page.text("[data-field=lap]") == f"length {plan['cost']:g}"
    assert page.text("[data-field=path]") == " → ".join(plan["lap"])
    slots = [f"{team} at {plan['points'][team]}" if team else "idle" for team in result.schedules["r2"]]
    assert (page.texts(".slot"), page.texts(".slot.next")) == (slots, [f"t1 at {meeting['at']}"])
    assert page.has_colour("#figure-consensus canvas", robot_colour(1))
    assert not page.has_colour("#figure-consensus canvas", robot_colour(2))
    page.scrub(meeting["t"])
    assert page.has_colour("#scene", AMBER)

    page.scrub(420)
    assert page.texts("#faults li") == ["10% frame loss"]
    page.click("#notices button")
    assert (page.time, page.text("#inspector h2"), page.texts("#faults li")) == (305, "r3", [])
    assert "down" in page.text("[data-field=now]")

    page.scrub(0)
    page.click('#markers [title="r1"]')
    assert page.text("#inspector h2") == "r1"
    page.click("#map-in")
    assert page.spot("r2")[0] - page.spot("r1")[0] > 15 * unit
    page.click("#map-fit")
    assert page.spot("r1") == (left, bottom)

    Select(page.find("#speed")).select_by_value("1")
    page.click("#play")
    eventually(lambda: page.time > 0)
    page.click("#play")
    paused = page.time
    page.settle()
    assert page.time == paused < result.seconds
    ActionChains(browser).send_keys(Keys.RIGHT, Keys.ESCAPE).perform()
    page.settle()
    assert (page.time, page.find("#inspector").is_displayed()) == (pytest.approx(paused + 0.5), False)
    Select(page.find("#speed")).select_by_value("1000")
    page.click("#play")
    page.wait_for("#play", "Play")
    assert page.time == pytest.approx(result.seconds, abs=1e-3)
    page.click("#timeline")
    assert page.time == pytest.approx(result.seconds / 2, rel=0.1)
    assert page.console() == []


def test_stations_records_and_orders_are_shown(browser, tmp_path):
    scenario = load_scenario("survey")
    result, trace = simulate(scenario, "[{fault: block, edge: [camp, ford], until: 90}]", rounds=8)
    page = open_report(browser, tmp_path, scenario, trace)
    assert page.texts("#faults li") == ["blocked: camp to ford"]
    assert page.has_colour("#scene", VERMILION)
    assert page.has_colour("#figure-latency canvas", AMBER)
    stated = result.latency["to_station"]
    assert page.texts("#latency td")[:2] == [str(stated["records"]), f"{stated['median']:.1f} s"]
    (retask,) = events(trace, "retask")
    page.click("#roster button:last-child")
    assert page.text("[data-field=task]") == "G F ridge"
    page.scrub(retask["t"] + 0.1)
    assert (page.text("[data-field=task]"), page.console()) == (retask["task"], [])


def test_markup_stays_text_and_a_violation_is_one_click_away(browser, tmp_path):
    robot, place = "</script><img src=x onerror=alert(1)>", "<b>&amp;$data"
    source = PAIR.replace("r1", json.dumps(robot)).replace("near", json.dumps(place))
    source = source.replace('"G F a"', json.dumps(f'G F a & G F "{place}"'))
    scenario = scenario_from('name: "</title><i>${x}"' + source.replace("r2", "__proto__"))
    _, trace = simulate(scenario, rounds=2)
    jump = events(trace, "arrive", robot=robot)[2]
    jump["at"] = "nowhere"
    page = open_report(browser, tmp_path, scenario, trace)
    assert (page.text("h1"), page.texts("#roster b")) == ("</title><i>${x}", [robot, "__proto__"])
    assert "violation" in page.text("#verdict")
    page.click("#violations button")
    assert (page.time, page.text("#inspector h2")) == (jump["t"], robot)
    assert page.text("[data-field=task]") == str(scenario.robots[robot].task)
    assert page.texts("img, h1 *, dd b, li b") == page.console() == []


@pytest.mark.parametrize(
    "corners", [[(-1, -1), (9, -1), (-1, 31)], [(-1, -1), (-1, 31), (9, -1)]], ids=["grid", "turned"]
)
def test_a_picture_lies_under_the_places_that_its_corners_say(browser, tmp_path, corners):
    image, png = Image.new("RGB", (20, 20), "white"), io.BytesIO()
    image.paste("red", (0, 0, 10, 10))
    image.save(png, "PNG")
    scenario = scenario_from(PAIR)
    site = dataclasses.replace(scenario.site, picture=Picture(png.getvalue(), *corners))
    recording = Recording(dataclasses.replace(scenario, site=site))
    (tmp_path / "p.html").write_bytes(render_page(recording.stage, replay_of(recording, judge(scenario, []))))
    page = Page(browser, (tmp_path / "p.html").as_uri())
    (x, y), (other_x, _) = page.spot("r1"), page.spot("r2")
    assert eventually(lambda: page.colour_at("#ground", x - 8, y) == [255, 0, 0], seconds=60)
    assert page.colour_at("#ground", other_x + 8, y) == [255, 255, 255]
    assert (y < page.find("#map").rect["height"] / 2) == (corners[1] == (9, -1))
    assert page.console() == []


def test_a_large_thinned_fleet_says_so_and_fits_a_phone(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("rendezvous_sim.report.replay.MOST_ROWS", 500)
    scenario = generate_scenario(30)
    page = open_report(browser, tmp_path, scenario, simulate(scenario, rounds=2)[1])
    assert "sampled every" in page.text("#thinned")
    page.click("#roster button:last-child")
    assert Select(page.find("#timeline-page")).first_selected_option.text == "r26 to r30"
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        page.settle()
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        assert all(0 < page.spot(robot)[0] < 360 for robot in ("r1", "r15", "r30"))
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert page.console() == []


def test_the_live_view_follows_the_trace_and_reconnects(browser, tmp_path):
    scenario = scenario_from(PAIR)
    result, trace = simulate(scenario, rounds=3)
    first, second = (events(trace, "meet")[n]["t"] for n in (0, 2))

    def grow(since, until=math.inf):
        with (tmp_path / "trace.jsonl").open("ab") as file:
            file.writelines(encode_entry(entry) for entry in trace if since < entry["t"] <= until)

    write_run(tmp_path, scenario, [])
    grow(-1, 0)
    with live_view(tmp_path) as port:
        page = Page(browser, f"http://127.0.0.1:{port}/")
        page.wait_for("#connection", "live")
        assert (page.text("#verdict"), page.texts("figure h2")) == (
            "? too early to tell",
            ["Start of each round"],
        )
        grow(0, first)
        page.wait_for("#clock", f"{first:.1f} s / {first:.1f} s")
        assert (page.text("#verdict"), page.texts("figure h2")[0]) == ("✓ ok so far", "Consensus")
        page.scrub(1)
        page.click("#roster button")
        assert page.console() == []
    page.wait_for("#connection", "reconnecting")

    grow(first, second)
    with live_view(tmp_path, port):
        page.wait_for("#clock", f"1.0 s / {second:.1f} s")
        assert page.text("[data-field=now]") == "round 0, driving from a to near"
        assert all("net::ERR_" in line for line in page.console())
        page.click("#follow")
        assert page.time == second
        grow(second)
        assert page.console() == []
    page.wait_for("#connection", "ended")
    page.wait_for("#clock", f"{result.seconds:.1f} s / {result.seconds:.1f} s")
    assert page.text("#verdict") == "✓ ok"

    write_run(tmp_path, load_scenario("triangle"), [])
    with live_view(tmp_path, port):
        page.wait_for("h1", "triangle")
        browser.get("about:blank")
