"""The output stage against a radio that the test speaks for, line by line."""

from iwf.config.schema import Config, Radio
from iwf.daemon.core import Core

OK = b"\r\nOK\r\n"
INACTIVE = b"\r\n+CPAS: 0\r\n" + OK


class Desk:
    """Answers each command with OK after `delay_s`, unless `answers` has its beginning. None is silence."""

    def __init__(self, init=(), answers=None):
        self.now, self.delay_s, self.answers = 0.0, 0.01, answers or {}
        self.core = Core(
            Config(radio=Radio("x", passthrough="pty:y", init=init)), lambda: self.now, lambda: 0
        )
        self.dialler, self.sent, self.heard, self._due = self.core.dialler, [], b"", []
        self.output = self.core.output
        self.output.set_open(True)
        self.wait(1)
        self.sent.clear()

    def wait(self, seconds):
        for _ in range(round(seconds * 100)):
            self.now += 0.01
            channel = self.output.radio.channel
            while self._due and self._due[0][0] <= self.now:
                channel.receive(self._due.pop(0)[1], self.now)
            self.output.step()
            if line := channel.take_for_radio().decode("latin-1"):
                self.sent.append(line.removesuffix("\r"))
                answer = next((reply for start, reply in self.answers.items() if line.startswith(start)), OK)
                if answer and line.startswith("AT"):
                    self.say(answer, self.delay_s)
            self.heard += self.output.passthrough.take_for_equipment()

    def say(self, data, delay_s=0.0):
        self._due.append((max([self.now, *(at for at, _ in self._due)]) + delay_s, data))

    def equipment(self, data, seconds):
        self.output.passthrough.receive(data, self.now)
        self.wait(seconds)

    def press(self, seconds):
        self.core.press(call := self.core.compose("1200", 3, "socket", "", self.now))
        self.wait(seconds)
        return Latest(self.core.reports, call.key)


class Latest:
    """Reads as the latest record of one call."""

    def __init__(self, reports, key):
        self._reports, self._key = reports, key

    def __getattr__(self, name):
        return getattr(next(record for record in reversed(self._reports) if record.key == self._key), name)
