import itertools

import pytest

from autopatcher.devices import ClampMode
from autopatcher.sim.emulators import Fault, Quirks


class Sender:
    def __init__(self, rig):
        self.rig, self.headstage = rig, rig.world.stations[0].headstage
        self.inbox = rig.addresses.patchmaster_folder / "E9Batch.In"
        self.outbox = rig.addresses.patchmaster_folder / "E9Batch.Out"
        self._ids = itertools.count(1)

    def write(self, text):
        self.inbox.write_bytes(text.encode())
        self.rig.world.clock.sleep(0.05)
        return self.outbox.read_text().splitlines() if self.outbox.exists() else None

    def ask(self, *commands):
        number = next(self._ids)
        first, *answers = self.write("\r\n".join([f"+{number}", *commands, ""]))
        assert int(first) == number
        return [answer for answer in answers if answer != "Started"]


@pytest.fixture
def sender(serve):
    return Sender(serve())


def test_the_worked_example(sender):
    assert sender.write("-12\r\nQuery\r\n") is None
    assert sender.write("+12\r\nQuery\r\n") == ["+000012", "Started", "Query_Idle"]


@pytest.mark.parametrize("ending", ["\r", "\n", "\r\n"])
def test_any_line_end_and_a_bare_id(sender, ending):
    assert sender.write(ending.join(["3", "acknowledged", "Query", ""]))[-1] == "Query_Idle"


@pytest.mark.parametrize("first", ["+5", "+4", "-6", "", "six", "9" * 5000])
def test_only_a_higher_id_is_run(sender, first):
    answered = sender.write("+5\nSet E VHold -70\n")
    assert sender.write(f"{first}\nSet E VHold 20\n") == answered
    assert sender.headstage.holding_mv == -70


def test_a_file_overwritten_before_the_poll_is_lost(sender):
    sender.inbox.write_text("+1\nSet E VHold -70\n")
    sender.write("+2\nQuery\n")
    assert [line.text for line in sender.rig.amplifier_commands] == ["Query"]


def test_settings_reach_the_headstage_and_leave_only_the_id(sender):
    commands = ["Ampl1 TRUE", "Vhold -70", "IHold 25", "Gain 11", "PulseAmp 5", "PulseDur 10", "PulseOn TRUE"]
    assert sender.ask(*(f"Set E {command}" for command in [*commands, "Mode 4"])) == []
    stage = sender.headstage
    assert (stage.holding_mv, stage.holding_pa, stage.gain_mv_per_pa) == (-70, 25, 10)
    assert (stage.pulse_mv, stage.pulse_ms, stage.pulse_on, stage.mode) == (5, 10, True, ClampMode.CURRENT)
    assert sender.ask("GetEpcParams-1 RealGain", "GetEpcParams-1 Mode, VmonGain", "Get E VHold") == [
        "Reply_GetEpcParams-1 1.00000E+10",
        "Reply_GetEpcParams-1 CC,  VmonX10",
        "Reply_Get -7.00000E+01",
    ]


@pytest.mark.parametrize(("index", "gain"), [(0, 0.005), (5, 0.2), (7, 0.5), (10, 5), (14, 50), (19, 2000)])
def test_gain_menu(sender, index, gain):
    sender.ask(f"Set E Gain {index}")
    assert sender.headstage.gain_mv_per_pa == gain


@pytest.mark.parametrize(
    ("command", "error"),
    [
        ("Sett E VHold 1", "error_syntax"),
        ("Set E VHold -70,5", "error_syntax"),
        ("Set E VHold", "error_syntax"),
        ("Set E VHold nan", "error_range"),
        ("Set E Gain 6", "error_range"),
        ("Set E Gain 13", "error_range"),
        ("Set E Gain 20", "error_range"),
        ("Set E Ampl2 TRUE", "error_not_found"),
        ("Get E RMemb", "error_not_found"),
        ("ExecuteProtocol bHunt1", "error_not_found"),
    ],
)
def test_an_error_is_a_line_and_later_commands_still_run(sender, command, error):
    assert sender.ask(command, "Query") == [error, "Query_Idle"]
    assert (sender.headstage.holding_mv, sender.headstage.gain_mv_per_pa) == (0, 5)


def test_older_versions_answer_without_a_prefix(serve):
    sender = Sender(serve(quirks=Quirks(bare_answers=True)))
    sender.rig._patchmaster.acquisition.data_file = None
    assert sender.ask("GetParameters DataFile") == ['GetParameters ""']


def test_compensations_act_on_the_circuit(sender):
    sender.ask("Set E AutoZero", "Set E AutoCFast")
    load = sender.rig.world.stations[0].load()
    assert sender.headstage.zero_mv == load.offset_mv
    assert sender.headstage.fast_pf == pytest.approx(load.pipette_pf, rel=0.05)


def test_a_sequence_keeps_it_busy_until_done_or_broken_off(sender):
    sender.rig._patchmaster.acquisition.sequences_s["IV curve"] = 2
    assert sender.ask("ListSequences") == ['Reply_ListSequences "IV curve"']
    assert sender.ask("ExecuteSequence IV curve", "Query") == [
        "Reply_ExecuteSequence Done",
        "Query_Acquiring",
    ]
    sender.rig.world.clock.sleep(2)
    assert sender.ask("Query") == ["Query_Idle"]
    assert sender.ask("ExecuteSequence IV curve", "Set N Break", "Query")[-1] == "Query_Idle"


def test_a_closed_patchmaster_leaves_its_last_answer_and_ends_the_pulse(sender):
    answered = sender.write("+1\nSet E PulseOn TRUE\n")
    sender.rig.inject(Fault.PATCHMASTER_CLOSED)
    assert sender.write("+2\nQuery\n") == answered
    assert not sender.headstage.pulse_on
    sender.rig.clear_faults()
    assert sender.write("+3\nQuery\n") == ["+000003", "Started", "Query_Idle"]


def test_the_id_appears_before_the_answer(sender, monkeypatch):
    seen = []
    monkeypatch.setattr(
        sender.rig._batch_files,
        "_delay",
        lambda _: sender.outbox.exists() and seen.append(sender.outbox.read_text()),
    )
    sender.write("+1\nQuery\n")
    assert seen == ["+000001\n", "+000001\nStarted\nQ"]
