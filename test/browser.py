"""Headless Chromium, driven through its DevTools protocol. It can reach only 127.0.0.1."""

import base64
import io
import itertools
import json
import os
import signal
import subprocess
import time

import numpy as np
from PIL import Image
from websockets.sync.client import connect

FLAGS = [
    "--headless",
    "--no-sandbox",  # it refuses to run as root with one
    "--disable-dev-shm-usage",
    "--enable-unsafe-swiftshader",  # WebGL without a GPU
    "--disable-lcd-text",  # which has coloured edges
    "--remote-debugging-port=0",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-background-networking",
    "--disable-component-update",
]
ATTACH = {"autoAttach": True, "waitForDebuggerOnStart": True, "flatten": True}


class Browser:
    """One tab. `requests` holds the address of all that the page and its workers ask for."""

    def __init__(self, folder, width=900, height=500):
        self.folder = folder
        self.size = {"width": width, "height": height}
        # It draws without a GPU, and would take the nodes' time.
        self.popen = subprocess.Popen(
            ["nice", "chromium", *FLAGS, f"--user-data-dir={folder}", "about:blank"],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self.requests = []
        self.errors = []
        self.numbers = itertools.count()
        self.socket = self.tab = None

    def open(self, url):
        if not self.socket:
            self._attach()
        self.call("Page.navigate", url=url)

    def call(self, method, **parameters):
        number = self._send(self.tab, method, **parameters)
        while (message := json.loads(self.socket.recv(60))).get("id") != number:
            self._note(message.get("method"), message.get("params"))
        return message["result"]

    def evaluate(self, script):
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        return answer["result"].get("value")

    def text(self, selector):
        return self.evaluate(f"document.querySelector({selector!r})?.innerText") or ""

    def picture(self):
        data = base64.b64decode(self.call("Page.captureScreenshot")["data"])
        return np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))

    def close(self):
        if self.socket:
            self.socket.close_socket()
        os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()

    def _attach(self):
        path = self.folder / "DevToolsActivePort"
        end = time.monotonic() + 60
        while not (path.exists() and len(words := path.read_text().split()) == 2):
            assert self.popen.poll() is None and time.monotonic() < end, "Chromium did not start"
            time.sleep(0.05)
        address = f"ws://127.0.0.1:{words[0]}{words[1]}"
        self.socket = connect(address, max_size=None, max_queue=None, proxy=None)
        target = self.call("Target.createTarget", url="about:blank")
        self.tab = self.call("Target.attachToTarget", flatten=True, **target)["sessionId"]
        self.call("Network.enable")
        self.call("Runtime.enable")
        self.call("Target.setAutoAttach", **ATTACH)
        metrics = {"deviceScaleFactor": 1, "mobile": False, **self.size}
        self.call("Emulation.setDeviceMetricsOverride", **metrics)

    def _send(self, session, method, **parameters):
        message = {"id": next(self.numbers), "method": method, "params": parameters}
        self.socket.send(json.dumps(message | ({"sessionId": session} if session else {})))
        return message["id"]

    def _note(self, event, details):
        if event == "Target.attachedToTarget" and details["waitingForDebugger"]:
            self._send(details["sessionId"], "Network.enable")
            self._send(details["sessionId"], "Runtime.runIfWaitingForDebugger")
        elif event == "Network.requestWillBeSent":
            self.requests.append(details["request"]["url"])
        elif event == "Network.webSocketCreated":
            self.requests.append(details["url"])
        elif event == "Runtime.exceptionThrown":
            self.errors.append(details["exceptionDetails"])
