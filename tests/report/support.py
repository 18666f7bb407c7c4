"""Runs to draw, and a browser to open them in."""

import base64
import http.client
import io
import shutil
from contextlib import closing, contextmanager

import numpy as np
from PIL import Image
from selenium import webdriver
from selenium.webdriver.common.by import By

from rendezvous_sim.runners.folder import claim
from rendezvous_sim.trace import encode_entry
from tests.support import eventually, unavailable

QUIET = (
    *("--headless=new", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--window-size=1366,900"),
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


def write_run(folder, scenario, trace):
    with claim(folder, scenario) as file:
        file.writelines(map(encode_entry, trace))
    return folder


def fetch(port, path, method="GET", **headers):
    """Return the status, the body and the headers."""
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        connection.request(method, path, headers={name.replace("_", "-"): v for name, v in headers.items()})
        response = connection.getresponse()
        return response.status, response.read(), response.headers


@contextmanager
def chromium():
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver):
        unavailable("there is no browser: install Debian's chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in QUIET:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


class Page:
    """What a reader sees and does. Each action returns once its effect has been drawn."""

    def __init__(self, browser, address):
        self.browser = browser
        browser.get("about:blank")
        self.console()
        browser.get(address)
        self.settle()

    def settle(self):
        self.browser.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")

    def console(self):
        return [line["message"] for line in self.browser.get_log("browser")]

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((each) => each.textContent)"
        return self.browser.execute_script(script, selector)

    def text(self, selector):
        return self.find(selector).text

    def click(self, selector):
        self.find(selector).click()
        self.settle()

    def wait_for(self, selector, text):
        eventually(lambda: text in "".join(self.texts(selector)), seconds=60)

    @property
    def time(self):
        return float(self.find("#scrub").get_property("value"))

    def scrub(self, time):
        script = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
        self.browser.execute_script(script, self.find("#scrub"), time)
        self.settle()

    def spot(self, robot):
        """The pixel of the map at the middle of a robot."""
        map_, box = self.find("#map").rect, self.find(f'#markers [title="{robot}"]').rect
        return box["x"] + box["width"] / 2 - map_["x"], box["y"] + box["height"] / 2 - map_["y"]

    def pixels(self, canvas):
        address = self.browser.execute_script("return arguments[0].toDataURL()", self.find(canvas))
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))), dtype=int)

    def colour_at(self, canvas, x, y):
        return self.pixels(canvas)[round(y), round(x), :3].tolist()

    def has_colour(self, canvas, colour):
        pixels = self.pixels(canvas)
        solid = pixels[pixels[..., 3] > 127, :3]
        return (abs(solid - list(bytes.fromhex(colour[1:]))) < 3).all(axis=1).any()
