"""What the radio's side keeps over a restart: the calls that it follows, and a PIN that it has tried."""

import contextlib
import threading

import msgspec

from drivers.radio.syntax.screening import gives_pin
from iwf.atomic import write_atomically
from iwf.config.schema import Config
from iwf.daemon.threads import Threads
from iwf.output.radio_state.memory import Memory
from iwf.output.record import CallRecord
from iwf.output.stage import OutputStage
from iwf.storage import radio_files
from iwf.storage.writer import Writer

_READ_PATIENCE_S = 1.0


class RadioRecords:
    def __init__(self, config: Config, output: OutputStage, boot_id: str) -> None:
        self._output = output
        self._boot_id = boot_id
        self._calls_path = radio_files.calls_path(config.daemon.socket)
        self._pin_command = next(filter(gives_pin, config.radio.init if config.radio else ()), "")
        self._pin_mark = radio_files.PinMark(config.daemon.state_dir, config.daemon.socket, self._pin_command)
        self._calls_writer = Writer[bytes](lambda versions: write_atomically(self._calls_path, versions[-1]))
        self._pin_writer = Writer[bool](lambda spent: self._pin_mark.set(spent[-1]), self._read_pin)
        self._writers: dict[str, Writer[bytes] | Writer[bool]] = {"radio calls": self._calls_writer}
        if self._pin_command:
            self._writers["pin"] = self._pin_writer
        self._saved_memory = Memory()
        self._pin_is_read = threading.Event()
        # Until the file says otherwise, the PIN may have had its one try.
        self._saved_spent = output.start_up.pin_is_spent = bool(self._pin_command)

    @property
    def fault(self) -> str:
        return max(writer.fault for writer in self._writers.values())

    def start(self, threads: Threads) -> None:
        """This must come before the radio's thread starts."""
        with contextlib.suppress(OSError, msgspec.DecodeError):
            self._saved_memory = radio_files.decode_calls(self._calls_path.read_bytes(), self._boot_id)
            self._output.dialler.recall(self._saved_memory)
        for name, writer in self._writers.items():
            threads.start(name, writer.run)
        if self._pin_command:
            self._pin_is_read.wait(_READ_PATIENCE_S)

    def stop(self, threads: Threads, patience_s: float) -> None:
        for name, writer in self._writers.items():
            writer.stop()
            threads.join(name, patience_s)

    def _read_pin(self) -> None:
        if not self._pin_mark.is_set():
            self._output.start_up.pin_is_spent = self._saved_spent = False
        self._pin_is_read.set()

    def save_changes(self) -> None:
        memory = self._output.radio.calls.memory()
        spent = self._output.start_up.pin_is_spent
        if memory != self._saved_memory:
            self._calls_writer.put("", radio_files.encode_calls(memory, self._boot_id))
            self._saved_memory = memory
        if spent != self._saved_spent and self._pin_is_read.is_set():
            self._pin_writer.put("", spent)
            self._saved_spent = spent

    def calls_left(self, now: float) -> list[CallRecord]:
        """Each call that outlasts the daemon, as the journal has it unless the next daemon takes it up."""
        calls = [followed.call for followed in self._output.radio.calls.memory().followed]
        return [call.ended(call.outcome, "the daemon stopped", now) for call in calls]
