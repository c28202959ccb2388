"""Long first calls show a spinner on a terminal, and nothing elsewhere."""

import io
import sys
import threading
from dataclasses import dataclass

import numpy as np
import pytest

from jaxbrem._runtime import progress
from jaxbrem._runtime.device.calls import call


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty, self.has_label = lambda: is_terminal, threading.Event()

    def write(self, text):
        if "jaxbrem: " in text:
            self.has_label.set()
        return super().write(text)


@pytest.fixture
def show_on(monkeypatch):
    def show_on(is_terminal, patience=0.0):
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(progress, "_PATIENCE_SECONDS", patience)
        monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal))
        return screen

    return show_on


@dataclass(frozen=True)
class SlowToTrace:
    def __call__(self, x):
        sys.stderr.has_label.wait(30)
        return x + 1


def test_a_long_compilation_is_shown_and_then_erased(show_on, monkeypatch):
    monkeypatch.setenv("JAXBREM_CACHE", "off")
    screen = show_on(True)
    assert call(SlowToTrace(), np.ones(())) == 2
    assert "compiling" in screen.getvalue()
    assert screen.getvalue().endswith("\x1b[2K")


@pytest.mark.parametrize(("is_terminal", "patience"), [(False, 0.0), (True, 60.0)])
def test_a_file_and_a_short_step_show_nothing(is_terminal, patience, show_on):
    screen = show_on(is_terminal, patience)
    with progress.waiting("working"):
        screen.has_label.wait(0.2)
    assert screen.getvalue() == ""


@pytest.mark.parametrize("patience", [-1.0, 60.0])
def test_an_unrequested_bar_shows_only_for_slow_steps(patience, show_on):
    screen = show_on(True, patience)
    assert list(progress.tracked_if_slow("abc", "ions")) == ["a", "b", "c"]
    assert ("ions" in screen.getvalue()) == (patience < 0)


def test_a_bar_keeps_the_line_until_it_ends(show_on):
    screen = show_on(True)
    for _ in progress.tracked([1, 2], "steps", None):
        with progress.waiting("working"):
            assert not screen.has_label.wait(0.1)
    assert "steps" in screen.getvalue()
    with progress.waiting("working"):
        assert screen.has_label.wait(30)
