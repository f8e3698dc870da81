"""Progress on stderr."""

import re
import sys
import time
from types import SimpleNamespace

from gpuint import Progress
from gpuint.cli import progress
from tests.support import invoke


def wait_for(capsys, pattern):
    text, deadline = "", time.monotonic() + 60
    while not re.search(pattern, text) and time.monotonic() < deadline:
        time.sleep(0.01)
        text += capsys.readouterr().err
    return text


def test_a_log_gets_plain_lines_even_while_nothing_reports(capsys, monkeypatch):
    assert progress.LINE_SECONDS <= 15
    monkeypatch.setattr(progress, "LINE_SECONDS", 0.01)
    with progress.shown_progress("Reading") as tell:
        text = wait_for(capsys, r"(Reading: \d+ s so far\.\n){2}")
        tell(Progress("Greedy", 1, 4))
        text += wait_for(capsys, "Greedy")
    assert re.fullmatch(r"(Reading: \d+ s so far\.\n){2,}(Greedy 25%: \d+ s so far\.\n)+", text)


def test_a_terminal_gets_a_bar_with_the_time_left(capsys, monkeypatch):
    monkeypatch.setattr(progress, "BAR_AFTER_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress.shown_progress("Reading", time_limit=7200) as tell:
        tell(Progress("Greedy", 1, 4))
        text = wait_for(capsys, "25%")
    assert re.search(r"Greedy.*━.*25%.*about (2 h 0|1 h 59) min left", text)


def test_the_time_left_follows_the_pace_of_the_stage(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    status = progress._Status("Reading", None)
    for now.seconds, done in ((50, 2), (80, 3), (110, 4)):
        status.update(Progress("Greedy", done, 10))
    now.seconds = 120
    assert status.times() == "2 min 0 s so far, about 2 min 50 s left"


def test_a_short_job_is_quiet():
    done = invoke("demo", "--budget", 1, "--backend", "numpy")
    assert (done.exit_code, done.stderr) == (0, "")
