"""Run the manual's commands with the installed `jaxbrem`, each page in an empty folder.

With --figures it runs the pages that show what their examples draw, and renews those figures.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
FIGURES = DOCS / "figures" / "examples"


def blocks(text: str, language: str) -> str:
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE))


def run(command: list[str], folder: str) -> None:
    """A warning fails too."""
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if result.returncode or result.stderr:
        sys.exit(f"{command[-1]}\nended with status {result.returncode}:\n{result.stderr}")


def run_page(page: Path, for_figures: bool) -> None:
    text = page.read_text("utf-8")
    commands, code = blocks(text, "sh"), blocks(text, "python")
    shown = re.findall(r"\(figures/examples/(.*?)\)", text)
    if not (shown if for_figures else commands):
        return
    with tempfile.TemporaryDirectory() as folder:
        run(["bash", "-ec", commands], folder)
        if for_figures:
            if "savefig" in code:
                run([sys.executable, "-c", code], folder)
            for name in shown:
                shutil.copy(Path(folder, name), FIGURES)
    print(f"{page.name}:", *dict.fromkeys(re.findall(r"^jaxbrem (\w+)", commands, re.MULTILINE)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", action="store_true")
    for_figures = parser.parse_args().figures
    for page in sorted(DOCS.glob("*.md")):
        run_page(page, for_figures)
