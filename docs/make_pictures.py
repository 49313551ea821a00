"""Remakes docs/images from the output of `benchctl demo`. Needs chromium and pdftoppm.

Run it as `python docs/make_pictures.py`, with the `test` extra installed.
"""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

IMAGES = Path(__file__).resolve().parent / "images"
GAP_PX = 12


def benchctl(folder: Path, *arguments: str, exit_code: int = 0) -> None:
    command = [sys.executable, "-m", "benchctl", *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if result.returncode != exit_code:
        sys.exit(f"benchctl {arguments[0]} exited {result.returncode}:\n{result.stderr}")


def program(name: str) -> str:
    return shutil.which(name) or sys.exit(f"Install {name} first.")


def viewer_picture(demo: Path) -> Image.Image:
    benchctl(demo, "check", "garbled.sr", "-o", "picture.html", exit_code=1)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 880})
        page.goto((demo / "picture.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        return Image.open(io.BytesIO(page.screenshot()))


def sheet_picture(demo: Path) -> Image.Image:
    command = [program("pdftoppm"), "-r", "64", "-l", "3", "lot.pdf", "page"]
    subprocess.run(command, cwd=demo, check=True)
    pages = [Image.open(path) for path in sorted(demo.glob("page-*.ppm"))]
    width, height = (size + GAP_PX for size in pages[0].size)
    picture = Image.new("RGB", (width * len(pages) + GAP_PX, height + GAP_PX), "#d3d8de")
    for number, page in enumerate(pages):
        picture.paste(page, (GAP_PX + number * width, GAP_PX))
    return picture


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        benchctl(Path(folder), "demo")
        for name, draw in (("viewer.png", viewer_picture), ("sheet.png", sheet_picture)):
            picture = draw(Path(folder) / "benchctl-demo").convert("RGB")
            small = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
            small.save(IMAGES / name, optimize=True)
            print(f"Wrote {IMAGES / name}")


if __name__ == "__main__":
    main()
