import io
import logging
import sys
import time

import pytest

from recog.support import progress as module
from recog.support.progress import progress, tracked


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def quick_display(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "recog")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(module, "DELAY_SECONDS", 100)
    monkeypatch.setattr(module, "_SECONDS_BETWEEN_FRAMES", 0.001)
    monkeypatch.setattr(module, "_display", module._Display())


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def test_only_a_long_step_is_logged_and_only_now_and_then(caplog, monkeypatch):
    monkeypatch.setattr(module, "_SECONDS_BETWEEN_LINES", 1000)
    with progress("short"), progress("long", 8) as step:
        step.advance(2)
        step.started -= 125
        wait_until(lambda: caplog.messages)
        time.sleep(0.02)
    (line,) = caplog.messages
    assert line.startswith("long: 25% after 0:0")


def test_a_terminal_gets_bars_with_messages_above_and_results_untouched(monkeypatch, capsys, caplog):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with pytest.raises(KeyboardInterrupt), progress("reading [red]a.wav", 2, elapsed=100) as step:
        step.advance()
        wait_until(lambda: "50%" in screen.getvalue())
        print("result")
        print("warning: [b]", file=sys.stderr)
        raise KeyboardInterrupt
    assert "reading [red]a.wav" in screen.getvalue()
    assert "\x1b[2Kwarning: [b]\n" in screen.getvalue()  # the bar's line is erased first
    assert "\x1b[?25h" in screen.getvalue()  # the cursor is back
    assert sys.stderr is screen
    assert capsys.readouterr().out == "result\n"
    assert not caplog.messages


def test_a_quiet_run_shows_nothing(monkeypatch, caplog):
    caplog.set_level(logging.WARNING, "recog")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with progress("long", elapsed=100):
        time.sleep(0.05)
    assert not screen.getvalue()


def test_an_item_counts_once_the_loop_has_dealt_with_it(monkeypatch):
    monkeypatch.setattr(module._display, "add", (steps := []).append)
    assert [(item, steps[0].done) for item in tracked("abc", "letters")] == [("a", 0), ("b", 1), ("c", 2)]
    assert list(tracked(iter("ab"), "letters")) == ["a", "b"]
    assert [(step.done, step.total) for step in steps] == [(3, 3), (2, None)]
