"""The dashboard in headless Chromium: on real switches, then on fake switches and routers."""

import io
import json
import math
import re
import shutil
import signal
from dataclasses import replace
from itertools import combinations

import httpx
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from sidestep import FlowRequest, Lab
from sidestep.engine.optimize import warm_up
from tests import pcep_bytes as pcep
from tests.etcd import Cluster
from tests.fake_network import FakeNetwork
from tests.fake_routers import FakeRouters
from tests.networks import network_of
from tests.waiting import eventually

HOSTILE = "<img src=x onerror=alert(1)>"
TRIANGLE = network_of("A-B A-C C-B")
OFFLINE = "gpu", "quic", "background-networking", "component-update", "sync"

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("install Chromium")
    with sync_playwright() as playwright:
        flags = [f"--disable-{feature}" for feature in OFFLINE]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def page(browser):
    """`page.errors` has the console's. Beyond requests that a test made fail, there may be none."""
    with browser.new_context(viewport={"width": 1366, "height": 680}) as context:
        page = context.new_page()
        page.errors = []
        page.on("console", lambda x: x.type == "error" and page.errors.append(x.text))
        page.on("pageerror", lambda error: page.errors.append(error.stack))
        page.on("dialog", lambda dialog: (page.errors.append("an alert"), dialog.dismiss()))
        yield page
    assert [x for x in page.errors if not x.startswith("Failed to load resource")] == []


@pytest.fixture
def net(tmp_path):
    with FakeNetwork(TRIANGLE, tmp_path, algorithm="shortest") as net:
        yield net


@pytest.fixture
def empty_url(tmp_path):
    """Of a controller that has a token and no switch."""
    net = FakeNetwork(TRIANGLE, tmp_path, declare=False, listeners={"token": "sesame"})
    net.start_controller(wait=False)
    yield net.url
    net.stop_controller()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def link(page, link_id):
    return page.locator(f'#map [data-link="{link_id}"]')


def add_flow(page, source, destination, rate, **more):
    press(page, "Add flow")
    if more:
        page.get_by_text("More options").click()
    fields = {"Source": source, "Destination": destination, "Rate, Mb/s": rate} | more
    for label, value in fields.items():
        page.get_by_label(label, exact=True).fill(value)
    page.keyboard.press("Enter")


def middles(locator):
    boxes = [element.bounding_box() for element in locator.all()]
    return [(x["x"] + x["width"] / 2, x["y"] + x["height"] / 2) for x in boxes]


def test_real_traffic_colours_a_link_and_an_added_flow_is_drawn_around_it(page):
    with Lab(network_of([("A", "B", {}), ("A", HOSTILE, {}), (HOSTILE, "B", {})])) as lab:
        page.goto(lab.url)
        shaft = link(page, "A-B").locator(".shaft")
        expect(link(page, "A-B")).to_have_attribute("data-band", "0")
        idle = shaft.evaluate("x => getComputedStyle(x).stroke")

        traffic = lab.start_iperf([FlowRequest("A", "B", 6.5)], seconds=600)
        expect(link(page, "A-B")).to_have_attribute("data-band", "3")
        expect(shaft).not_to_have_css("stroke", idle)
        expect(link(page, "B-A").locator(".shaft")).to_have_css("stroke", idle)

        add_flow(page, "A", "B", "6", Avoid="A-B")
        expect(page.locator(".hop-switch")).to_have_text(["A", HOSTILE, "B"])
        expect(link(page, "A-B")).to_have_attribute("data-band", "0")
        page.get_by_label("Which matrix").select_option("Traffic")
        cell = page.locator("#matrix [data-traffic]")
        expect(cell).to_have_attribute("data-tip", re.compile(r"A → B\n6\.\d+ Mb/s"))
        assert traffic.running
        traffic.stop()
        (route,) = lab.client.flows()[0].routes
        drawn = page.locator("#map .route")
        assert json.loads(drawn.get_attribute("data-links")) == route.links
        corners = page.locator("#map .switch").evaluate_all(
            "all => all.map(x => x.getAttribute('transform').slice(10, -1))"
        )
        assert all(corner in drawn.locator(".band").get_attribute("d") for corner in corners)
        first, last = map(str, route.labels)
        expect(page.locator(".hops .labels")).to_have_text([first + last, last, ""])
        expect(page.locator("#map .stack")).to_have_text([first + last, last])

        expect(page.locator("#map .name", has_text=HOSTILE)).to_be_visible()
        expect(page.locator("#flows")).to_contain_text(HOSTILE)
        assert page.locator("main img").count() == 0
        assert page.errors == []

        # A frozen controller closes no connection.
        lab.stop_controller(signal.SIGSTOP)
        expect(page.get_by_text("Lost the controller")).to_be_visible()
        expect(page.get_by_role("button", name="Add flow")).to_be_disabled()
        lab.start_controller()
        expect(page.get_by_text("Lost the controller")).to_be_hidden()


def test_a_failure_is_only_predicted_and_a_drain_really_moves_the_flow(page, net):
    flow = net.client.add_flow("A", "B", 60)
    page.goto(net.url)
    press(page, "A → B")
    press(page, "Try its failure")
    expect(link(page, "A-C")).to_have_attribute("data-band", "3")
    expect(link(page, "B-A")).to_have_attribute("data-condition", "down")
    expect(page.locator("#inspector")).to_contain_text("1 flow moved, 0 newly without a route")
    press(page, "Back to live")
    expect(link(page, "A-C")).to_have_attribute("data-band", "0")
    assert net.client.flow(flow.id).routes == flow.routes

    press(page, "A → B")
    press(page, "Drain")
    expect(link(page, "B-A")).to_have_attribute("data-condition", "drained")
    expect(page.locator("#flows")).to_contain_text("A › C › B")  # noqa: RUF001
    page.keyboard.press("Escape")
    press(page, "A → C")
    press(page, "Drain")
    expect(page.get_by_role("dialog")).to_contain_text(f"leave {flow.id} without a route")
    assert net.client.flow(flow.id).status == "active"
    press(page, "Drain anyway")
    expect(page.locator("#flows .badge")).to_have_text("down")


def test_optimising_shows_its_gain_before_it_moves_anything(page, net):
    for port in (1, 2):
        net.client.add_flow("A", "B", 40, destination_port=port)
    warm_up()
    page.goto(net.url)
    press(page, "Optimise")
    headlines = page.locator("dialog .headline")
    expect(headlines).to_have_count(2)
    page.get_by_label("Most flows to split").fill("0")
    page.keyboard.press("Enter")  # It asks again, and agrees to nothing.
    expect(headlines).to_have_text(["80%", "40%"])
    expect(page.get_by_role("alert")).to_have_count(0)
    assert net.client.utilization().max_utilization == pytest.approx(0.8, abs=0.01)
    press(page, "Move 1 flow")
    expect(page.locator("#peak-now")).to_contain_text("40%")


def test_flows_are_paged_searched_and_removed_by_keyboard_and_a_refusal_says_why(page, net):
    ends = {"source": "A", "destination": "B", "rate_mbps": 0.5}
    net.client.add_flows([ends | {"id": f"n{x}", "destination_port": x} for x in range(1, 121)])
    page.goto(net.url)
    press(page, "Next page")
    expect(page.locator("#pager")).to_contain_text(re.compile("51.100 of 120"))
    page.keyboard.type("/n11")
    expect(page.locator("#flows tbody tr")).to_have_count(11)
    page.get_by_role("button", name="n11", exact=True).press("ArrowDown")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Remove").press("Enter")
    page.get_by_role("dialog").get_by_role("button", name="Remove").press("Enter")
    expect(page.locator("#flows tbody tr")).to_have_count(10)
    assert "n110" not in [flow.id for flow in net.client.flows()]
    assert page.errors == []

    add_flow(page, "A", "B", "500", Via="C")
    expect(page.get_by_role("alert")).to_contain_text("needs 500 Mb/s")
    expect(page.get_by_role("alert")).to_be_in_viewport(ratio=1)


def test_the_focus_stays_near_whatever_is_removed_or_disabled_under_it(page, net):
    ends = {"source": "A", "destination": "B", "rate_mbps": 0.5}
    net.client.add_flows([ends | {"id": f"n{x}", "destination_port": x} for x in range(1, 53)])
    page.goto(net.url)

    def button(name):
        return page.get_by_role("button", name=name, exact=True)

    button("Next page").press("Enter")
    expect(button("Next page")).to_be_disabled()
    expect(page.locator("#flows-card")).to_be_focused()
    press(page, "Previous page")

    button("n3").focus()
    for removed, focused in [("n1", "n3"), ("n3", "n4")]:
        net.client.remove_flow(removed)
        expect(button(removed)).to_have_count(0)
        expect(button(focused)).to_be_focused()

    page.keyboard.press("Enter")
    button("Remove").press("Enter")
    page.get_by_role("dialog").get_by_role("button", name="Remove").press("Enter")
    expect(button("n4")).to_have_count(0)
    expect(page.locator("#inspector")).to_be_focused()

    press(page, "What if")
    button("Back to live").press("Enter")
    expect(page.locator("#map-card")).to_be_focused()


def test_a_flow_without_labels_says_so_and_a_switch_is_found_by_its_alias(page, tmp_path):
    net = FakeNetwork(TRIANGLE, tmp_path)
    net.wiring.set_mtus(1500, 1500)
    net.switches["C"].bridge_name = "spine"
    with net:
        flow = net.client.add_flow("A", "B", 1, exclude=["A-B"])
        page.goto(net.url)
        expect(page.locator("#flows .badge")).to_have_text("no labels")
        press(page, flow.id)
        expect(page.locator("#inspector")).to_contain_text("a rule at each switch keeps the route")
        expect(page.locator(".hops small")).to_have_text(["forward", "forward", "deliver"])
        page.keyboard.press("Escape")
        page.get_by_label("Find a link or switch").fill("spine")
        press(page, "C")
        expect(page.locator("#inspector .facts")).to_contain_text("Also calledspine")


def test_a_scale_beyond_the_controllers_limit_is_refused_in_its_words(page, net):
    page.goto(net.url)
    press(page, "What if")
    page.get_by_label("Traffic").fill("100100")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text(re.compile("scale.*1,?000"))


def test_no_switch_or_parallel_link_hides_another_and_the_map_pans_and_zooms(page, tmp_path):
    network = network_of("W-E W-E W-twin twin-E E-lost lost-leaf")
    places = {"W": (40, 170), "twin": (40, 170), "E": (40, -170)}
    nodes = [
        replace(node, latitude=place[0], longitude=place[1])
        if (place := places.get(node.name))
        else node
        for node in network.nodes
    ]
    with FakeNetwork(replace(network, nodes=tuple(nodes)), tmp_path) as net:
        flow = net.client.add_flow("W", "E", 10, algorithm="round-robin")
        page.goto(net.url)
        switches = page.locator("#map .switch")
        expect(switches).to_have_count(5)
        west, east, *_ = before = middles(switches)
        assert west[0] < east[0], "the short way between them crosses the date line"
        assert min(math.dist(*pair) for pair in combinations(before, 2)) > 25
        assert math.dist(*middles(page.locator('#map [data-link^="W-E"] .head'))) > 15

        press(page, flow.id)
        expect(page.locator("#map .route")).to_have_count(2)
        expect(page.locator(".route-details h3")).to_contain_text(["1: 50%", "2: 50%"])

        page.mouse.move(*west)
        page.mouse.down()
        page.mouse.move(west[0] + 40, west[1])
        page.mouse.up()
        eventually(lambda: middles(switches)[1][0] == pytest.approx(east[0] + 40, abs=1))
        expect(page.locator("#inspector h2")).to_have_text(f"Flow {flow.id}")
        page.keyboard.press("+")
        eventually(lambda: math.dist(*middles(switches)[:2]) > 1.4 * math.dist(west, east))


def test_on_routers_a_policy_is_requested_and_nothing_that_they_refuse_is_offered(page, tmp_path):
    with FakeRouters(TRIANGLE, tmp_path) as net:
        router = net.connect("A")
        router.configure("gold", net["B"].address, [16002], pcep.bandwidth(10), delegated=False)
        warm_up()
        page.goto(net.url)
        inspector, dialog = page.locator("#inspector"), page.get_by_role("dialog")
        expect(page.locator("#summary dl")).to_contain_text("Routers3PCEP sessions1")
        expect(page.get_by_label("Which matrix")).to_be_hidden()

        press(page, "A → B")
        expect(inspector).to_contain_text("that takes --snmp")
        expect(inspector.get_by_role("button")).to_have_text(["×", "Try its failure"])  # noqa: RUF001
        press(page, f"A:gold@{net['B'].address}")
        expect(inspector).to_contain_text("not delegated")
        expect(inspector.get_by_role("button", name="Remove")).to_have_count(0)

        press(page, "Optimise")
        expect(dialog).to_contain_text("No move was found")
        expect(dialog).not_to_contain_text("split")
        page.keyboard.press("Escape")

        add_flow(page, "A", "B", "500", Colour="7", Via="C")
        expect(dialog).to_contain_text("iaco")
        expect(dialog).not_to_contain_text(re.compile("utility|Protocol|port|Replies|Hold"))
        expect(page.get_by_role("alert")).to_contain_text("needs 500 Mb/s")
        page.get_by_label("Rate, Mb/s").fill("5")
        press(page, "Add")
        expect(inspector).to_contain_text("Colour7")
        assert router.lists() == [[16002], [16003, 16002]]
        expect(page.locator("body")).not_to_contain_text(re.compile("switch|stale", re.IGNORECASE))


def test_an_empty_controller_asks_for_its_token_and_says_how_to_begin(page, empty_url):
    page.goto(empty_url)
    for token, answer in [("guess", "refused that token"), ("sesame", "No switch has connected")]:
        page.get_by_label("Token", exact=True).fill(token)
        press(page, "Connect")
        expect(page.get_by_text(answer)).to_be_visible()


def test_a_standby_links_to_the_leader_and_offers_no_change(page, tmp_path, request):
    with Cluster(tmp_path) as etcd, FakeNetwork(TRIANGLE, etcd.location()) as leader:
        standby = FakeNetwork(TRIANGLE, etcd.location())
        standby.start_controller(wait=False)
        request.addfinalizer(standby.stop_controller)
        page.goto(standby.url)
        expect(page.locator("#banners a")).to_have_attribute("href", leader.url)
        expect(page.get_by_role("button", name="Add flow")).to_be_disabled()


def test_only_the_dashboards_own_files_are_served_and_never_in_a_frame(empty_url):
    with httpx.Client(base_url=empty_url, trust_env=False) as http:
        policy = http.get("/").headers["content-security-policy"]
        assert {"default-src 'none'", "frame-ancestors 'none'"} <= set(policy.split("; "))
        for path in ("", "core", "missing.js", "%2e%2e/guard.py", "%00", "x" * 5000):
            assert http.get(f"/dashboard/{path}").status_code == 404, path


def cielab(colours):
    shares = np.array(colours) / 255
    linear = np.where(shares > 0.04045, ((shares + 0.055) / 1.055) ** 2.4, shares / 12.92)
    to_white_xyz = [[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]]
    x, y, z = np.cbrt(to_white_xyz @ linear.T)
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def test_the_colours_stay_apart_with_each_kind_of_colour_blindness(page, net):
    page.goto(net.url)
    expect(page.locator("#map .link")).to_have_count(6)
    swatches = middles(page.locator("#legend .swatch"))
    strip = {"x": 0, "y": int(swatches[0][1]), "width": 500, "height": 1}
    tools, seen = page.context.new_cdp_session(page), {}
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        for vision in ("none", "protanopia", "deuteranopia", "tritanopia"):
            tools.send("Emulation.setEmulatedVisionDeficiency", {"type": vision})
            picture = Image.open(io.BytesIO(page.screenshot(clip=strip))).convert("RGB")
            colours = cielab([picture.getpixel((int(x), 0)) for x, _ in swatches])
            seen[scheme, vision] = min(math.dist(*pair) for pair in combinations(colours, 2))
    assert len(set(seen.values())) == 8, "the simulation changed nothing"
    assert min(seen.values()) > 18, seen
