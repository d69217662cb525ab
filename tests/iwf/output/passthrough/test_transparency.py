"""For any interleaving, equipment behind the passthrough reads what it would have read from the radio."""

from hypothesis import given, settings
from hypothesis import strategies as st

from hw_sim.devices.messages import AWKWARD_TEXTS, delivery
from hw_sim.devices.radio import Radio
from iwf.config import schema
from iwf.daemon.core import Core
from tests.helpers import world

STEP_S = 0.005
texts = st.sampled_from([*AWKWARD_TEXTS, "", "0", "AT+CLCC", "> ", "a\nOK", '"'])
commands = st.one_of(
    st.sampled_from(
        [
            *(
                "AT",
                "ATE0",
                "ATE1",
                "ATV0",
                "ATV1",
                "ATZ",
                "ATI",
                "AT+CGMR",
                "AT+CGSN;+CSQ",
                "AT+NOPE",
                "AT+CLCC",
            ),
            *("AT+CREG?", "AT+CREG=2", 'AT+CMGL="ALL"', "AT+CMGF=1;+CMGR=99", "at+cpas", "AT+CALCC=1"),
        ]
    ).map(lambda line: [line + "\r"]),
    st.integers(1, len(AWKWARD_TEXTS)).map(lambda index: [f"AT+CMGR={index}\r"]),
    texts.map(lambda text: ['AT+CMGS="1"\r', text.replace("\n", "") + "\x1a"]),
)
unsolicited = st.one_of(
    texts.map(delivery), st.sampled_from(["RING", '+CMTI: "SM",1', "^BOOT: 1", "Attention"])
)
# Each event comes after a pause. Our own exchanges are the daemon's surveys, and its checks at a contact.
events = st.lists(
    st.tuples(st.integers(0, 30), st.one_of(commands, unsolicited, st.just(None))), min_size=1, max_size=12
)


class Direct:
    def __init__(self, radio):
        self.radio, self.now, self.read = radio, 0.0, b""

    def say(self, data):
        self.radio.receive(data, self.now)

    def contact(self):
        pass

    def wait(self, steps):
        self.now += steps * STEP_S
        self.read += self.radio.transmit(self.now)


class Through(Direct):
    def __init__(self, radio, size):
        super().__init__(radio)
        config = schema.Config(radio=schema.Radio("x", passthrough="pty:y"))
        self._output, self._size = Core(config, lambda: self.now, lambda: 0).output, size
        self._output.set_open(True)

    def say(self, data):
        self._output.passthrough.receive(data, self.now)

    def contact(self):
        self._output.dialler.expect_press(self.now)

    def wait(self, steps):
        channel = self._output.radio.channel
        for _ in range(steps):
            self.now += STEP_S
            data = self.radio.transmit(self.now)
            for start in range(0, len(data), self._size):
                channel.receive(data[start : start + self._size], self.now)
                self._output.step()
            self._output.step()
            if sent := channel.take_for_radio():
                self.radio.receive(sent, self.now)
            self.read += self._output.passthrough.take_for_equipment()


def play(end, script):
    for pause, event in script:
        end.wait(pause)
        if event is None:
            end.contact()
        elif isinstance(event, str):
            end.radio.announce(event)
        for piece in event if isinstance(event, list) else ():
            end.say(piece.encode())
            end.wait(60)  # for its answer
    end.wait(450)  # a blank line at the end of a message comes with the next line
    return end.read


@settings(max_examples=250)
@given(script=events, echo=st.booleans(), bare=st.booleans(), size=st.sampled_from([1, 3, 4096]))
def test_the_equipment_reads_what_it_would_have_read_from_the_radio(script, echo, bare, size):
    plan = world(radio={"echo": echo, "reply_ms": 12}, faults=[("radio_bare_prompt",)] * bare)
    assert play(Through(Radio(plan), size), script) == play(Direct(Radio(plan)), script)
