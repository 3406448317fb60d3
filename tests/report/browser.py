"""A report, open in the system's own Chromium."""

import json
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.support.wait import WebDriverWait

FLAGS = (
    "--headless=new",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--window-size=1400,1000",
)


def start_chromium():
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in FLAGS:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    return webdriver.Chrome(options, Service(driver))


class Page:
    def __init__(self, driver):
        self.driver = driver
        self.script = driver.execute_script
        self._address = None

    def open(self, path):
        self._address = path.as_uri()
        self.driver.get(self._address)
        self.until("document.body.dataset.state !== 'drawing'")

    def until(self, condition):
        WebDriverWait(self.driver, 120, 0.05).until(lambda _: self.script(f"return {condition}"))

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def each(self, selector, expression="it.textContent"):
        code = f"return [...document.querySelectorAll(arguments[0])].map((it) => {expression})"
        return self.script(code, selector)

    def press(self, selector, keys):
        self.find(selector).send_keys(keys)
        self.until("document.body.dataset.state === 'ready'")

    def open_node(self, number):
        self.script(f"document.querySelector('#node-{number} summary').click()")
        self.until(f"!!document.querySelector('#node-{number} .grid')")
        self.until("document.body.dataset.state === 'ready'")

    def complaints(self):
        """All console output, and every request for more than the page itself."""
        log = self.driver.get_log("performance")
        events = [json.loads(entry["message"])["message"] for entry in log]
        sent = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
        addresses = [one["request"]["url"] for one in sent if one["documentURL"] == self._address]
        assert self._address in addresses
        return [entry["message"] for entry in self.driver.get_log("browser")] + [
            url for url in addresses if url != self._address and not url.startswith("data:")
        ]
