"""What the radio's side keeps over a restart: the calls that it follows, and a PIN that it has tried."""

import contextlib
import threading
from pathlib import Path

import msgspec

from drivers.radio.syntax.screening import gives_pin
from iwf.config.schema import Config
from iwf.output.call import Call
from iwf.output.radio_state.memory import Memory
from iwf.output.stage import OutputStage
from iwf.storage import radio_files
from iwf.storage.files import write_atomically
from iwf.storage.writer import Writer

_READ_PATIENCE_S = 1.0
_UNREADABLE = (OSError, msgspec.DecodeError)


class RadioRecords:
    """`writer.run` is a thread's job."""

    def __init__(self, config: Config, output: OutputStage, boot_id: str) -> None:
        self._output, self._boot_id = output, boot_id
        self._calls_path = radio_files.calls_path(config.daemon.socket)
        self._pin_path = Path(config.daemon.state_dir, radio_files.PIN_FILE)
        self._pin_command = next(filter(gives_pin, config.radio.init if config.radio else ()), "")
        self._saved_memory, self._saved_spent = Memory(), False
        self.writer = Writer[tuple[Path, bytes]](_write_each)

    def restore(self) -> None:
        """This must come before the radio's thread starts."""
        with contextlib.suppress(*_UNREADABLE):
            self._saved_memory = radio_files.decode_calls(self._calls_path.read_bytes(), self._boot_id)
            self._output.dialler.recall(self._saved_memory)
        if self._pin_command:
            reader = threading.Thread(target=self._restore_pin, daemon=True)
            reader.start()
            reader.join(_READ_PATIENCE_S)

    def _restore_pin(self) -> None:
        with contextlib.suppress(*_UNREADABLE):
            if radio_files.was_pin_tried(self._pin_path.read_bytes(), self._pin_command):
                self._output.start_up.pin_is_spent = self._saved_spent = True

    def save_changes(self) -> None:
        memory, spent = self._output.radio.calls.memory(), self._output.start_up.pin_is_spent
        if memory != self._saved_memory:
            self.writer.put("calls", (self._calls_path, radio_files.encode_calls(memory, self._boot_id)))
        if spent != self._saved_spent:
            tried = radio_files.encode_pin_tried(self._pin_command if spent else "")
            self.writer.put("pin", (self._pin_path, tried))
        self._saved_memory, self._saved_spent = memory, spent

    def calls_left(self, now: float) -> list[Call]:
        """Each call that outlasts the daemon, as the journal has it unless the next daemon takes it up."""
        calls = [followed.call for followed in self._output.radio.calls.memory().followed]
        for call in calls:
            call.end(call.outcome, "the daemon stopped", now)
        return calls


def _write_each(files: list[tuple[Path, bytes]]) -> None:
    for path, data in files:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, data)
