import threading

from gparm.base import progress


def test_a_file_gets_a_line_for_each_stage(monkeypatch):
    class Log:
        def __init__(self):
            self.text = ""
            self.has_line = threading.Event()

        def isatty(self):
            return False

        def write(self, text):
            self.text += text

        def flush(self):
            if "Counting" in self.text:
                self.has_line.set()

    log = Log()
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    monkeypatch.setattr("sys.stderr", log)
    with progress.reporting(True) as report:
        report("Counting", 1, 4)
        assert log.has_line.wait(30)
    assert log.text.endswith(" s] Counting: 25%\n")
