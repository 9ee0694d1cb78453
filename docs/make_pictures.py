"""Follows the tutorial, and takes its pictures from the reports. It needs the `dev` extra, and Chromium on the PATH.

python docs/make_pictures.py
"""

import io
import shutil
import sys
import tempfile
from pathlib import Path

from generate.tutorial import follow
from PIL import Image
from playwright.sync_api import Page, sync_playwright

IMAGES = Path(__file__).parent / "images"
PICTURES = {
    "tutorial-verdict": ("results", 1140, "header", "main > .cards"),
    "ieee13": ("results", 1140, "figure:has(#frequency)", "figure:has(#voltage)"),
    "tutorial-droop-alone": ("droop-alone", 860, "figure:has(#frequency)"),
    "tutorial-stiffer": ("stiffer", 860, "figure:has(#p)"),
    "tutorial-blackout": ("two-trips", 860, "figure:has(#voltage)"),
    "tutorial-village": ("village/results", 1000, "figure:has(#map)"),
}
"""Each picture's result folder, the window's width, and the parts of the report that it spans."""


def main() -> None:
    if not (chromium := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        sys.exit("no chromium on the PATH")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        list(follow(Path(folder)))
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        page = browser.new_page(offline=True)
        for name, (results, width_px, *parts) in PICTURES.items():
            page.set_viewport_size({"width": width_px, "height": 1400})
            page.goto(Path(folder, results, "report.html").as_uri())
            page.wait_for_selector("body[data-ready]")
            # A palette makes the file a third of the size.
            picture = Image.open(io.BytesIO(screenshot(page, parts))).convert("RGB")
            picture.quantize(256, Image.Quantize.FASTOCTREE).save(IMAGES / f"{name}.png", optimize=True)


def screenshot(page: Page, parts: list[str], margin_px: int = 6) -> bytes:
    page.locator(parts[-1]).scroll_into_view_if_needed()
    if parts[-1].startswith("figure"):
        page.wait_for_selector(f"{parts[-1]} .main-svg")
    first, last = (page.locator(part).bounding_box() for part in (parts[0], parts[-1]))
    clip = {
        "x": last["x"] - margin_px,
        "y": first["y"] - margin_px,
        "width": last["width"] + 2 * margin_px,
        "height": last["y"] + last["height"] - first["y"] + 2 * margin_px,
    }
    return page.screenshot(clip=clip)


if __name__ == "__main__":
    main()
