import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.core import CancelToken, InputError
from autopatcher.devices import DeviceError
from autopatcher.drivers.heka import HekaAmplifier, HekaSettings, PatchMaster
from autopatcher.drivers.heka._replies import number_in, parse_reply, request_text

ASKED = ["GetEpcParams-1 RealGain", "GetParameters DataFile"]
SETTINGS = {
    "GetEpcParams-1 Mode": "GetEpcParams-1 VC",
    "GetEpcParams-1 RealGain": "GetEpcParams-1 1.00000E+10",
    "GetEpcParams-1 VmonGain": "GetEpcParams-1 VmonX10",
    "Get E VHold": "Get -70.0",
    "Get E IHold": "Get 0",
}


@pytest.fixture
def scripted(tmp_path):
    """A receiver with fixed answers. Gives (answers by command, the commands that it ran, the driver)."""
    answers, ran, done = {"Query": "Query_Idle", **SETTINGS}, [], threading.Event()

    def receive():
        last = "+41"
        while not done.is_set():
            time.sleep(0.003)
            with suppress(OSError, ValueError):
                identifier, *commands = (tmp_path / "E9Batch.In").read_text().splitlines()
                if int(identifier) > int(last):
                    last, lines = identifier, [identifier]
                    for command in commands:
                        ran.append(command)
                        answer = answers.get(command, "")
                        lines.append((answer() or "") if callable(answer) else answer)
                    (tmp_path / "E9Batch.Out").write_bytes("\r".join([*lines, ""]).encode("cp1252"))

    (tmp_path / "E9Batch.Out").write_text("+000041\nQuery_Idle\n")
    (thread := threading.Thread(target=receive)).start()
    try:
        settings = HekaSettings(folder=str(tmp_path), data_folder="share")
        with closing(PatchMaster(settings)) as patchmaster:
            yield answers, ran, HekaAmplifier(patchmaster, settings)
    finally:
        done.set()
        thread.join()


def test_golden_exchange():
    assert request_text(12, []) == b"-12\r\nQuery\r\n"
    assert not parse_reply(b"+0000012\r\nQuery_Idle", 12, []).busy
    assert parse_reply(b"+12\nQuery_Aq_WaitTrig\n", 12, []).busy


@pytest.mark.parametrize("content", [b"", b"+1", b"+12\r\n", b"-12\nQuery_Idle\n", b"+11\nQuery_Idle\n"])
def test_an_unfinished_or_old_reply_is_not_ready(content):
    assert parse_reply(content, 12, []) is None


@given(
    st.sampled_from(["\r\n", "\n", "\r"]),
    st.sampled_from(["+12", "12", "+00012", "  +12 "]),
    st.sampled_from(["", "Reply_"]),
    st.sampled_from([[], ["Started"], ["", "Terminated"]]),
)
def test_a_reply_is_whole_or_absent_wherever_it_is_cut(end, identifier, prefix, unprompted):
    answers = ("GetEpcParams-1  1.00000E+10", 'GetParameters "C:\\error é\\a.dat"')
    lines = [identifier, *unprompted, *(prefix + answer for answer in answers), "Query_Idle"]
    content = (end.join(lines) + end + "\0\0").encode("cp1252")
    replies = [parse_reply(content[:cut], 12, ASKED) for cut in range(len(content) + 1)]
    assert {(reply.answers, reply.error, reply.busy) for reply in replies if reply} == {
        (answers, None, False)
    }
    assert number_in(replies[-1].values("GetEpcParams")[0]) == 1e10


@given(st.binary(max_size=200))
def test_no_bytes_pass_for_an_idle_patchmaster(noise):
    for content in (noise, b"+12\n" + noise):
        reply = parse_reply(content, 12, ASKED)
        assert reply is None or reply.busy or b"Query_Idle" in noise


@pytest.mark.parametrize(
    "error", ["syntax", "range", "unknown error", "error_not_found", "Reply_Set error_range"]
)
def test_errors_are_recognised(error):
    assert parse_reply(f"+12\n{error}\n".encode(), 12, ASKED).error == error.removeprefix("Reply_")


@pytest.mark.parametrize(
    ("text", "number"),
    [("E VHold -70.0 mV", -70), ('"5e1"', 50), ("1, 2", None), ("1e999", None), ("nan", None)],
)
def test_numbers(text, number):
    assert number_in(text) == number


def test_a_setting_that_did_not_take_is_an_error(scripted):
    answers, _, amplifier = scripted
    amplifier.set_gain(10.0)
    with pytest.raises(DeviceError, match="its gain is 10 mV/pA instead of 5"):
        amplifier.set_gain(5.0)
    with pytest.raises(DeviceError, match="it holds -70 mV instead of 0"):
        amplifier.set_holding_mv(0)
    answers["GetEpcParams-1 RealGain"] = "GetEpcParams-1 ?"
    with pytest.raises(DeviceError, match="its settings cannot be read"):
        amplifier.state()


def test_a_change_ends_an_acquisition_and_a_zap_is_sent_once(scripted):
    answers, ran, amplifier = scripted
    answers |= {"Query": "Query_Acquiring", "Set N Break 1": lambda: answers.update(Query="Query_Idle")}
    amplifier.zap(400, 0.1)
    assert [command for command in ran if "Break" in command or command.endswith(("Zap", "0.1"))] == [
        *("Set E ZapDur 0.1", "Set N Break 1", "Set E ZapDur 0.1", "Set E Zap")
    ]


def test_a_protocol_is_awaited_and_aborted_when_it_overruns(scripted):
    answers, ran, amplifier = scripted
    states = iter(["Idle", "Executing", "Acquiring", "Ex_Waiting", "Idle"])
    answers["Query"] = lambda: f"Query_{next(states)}"
    amplifier.patchmaster.run_protocol("IV curve", CancelToken())
    assert ('ExecuteProtocol "IV curve"' in ran, list(states)) == (True, [])
    answers |= {
        "Query": "Query_Idle",
        "ExecuteSequence IV": lambda: answers.update(Query="Query_Acquiring"),
        "Set N Break 1": lambda: answers.update(Query="Query_Idle"),
    }
    with pytest.raises(DeviceError, match="IV did not end within"):
        amplifier.patchmaster.run_series("IV", CancelToken(), limit_s=0.1)
    assert not amplifier.patchmaster.is_busy()


@pytest.mark.parametrize(("named", "found"), [("D:\\Pécs\\a, b.dat", Path("share/a, b.dat")), ("", None)])
def test_the_data_file_is_found_on_this_computer(scripted, named, found):
    answers, _, amplifier = scripted
    answers["GetParameters DataFile"] = f'Reply_GetParameters "{named}"'
    assert amplifier.patchmaster.data_file() == found


@pytest.mark.parametrize("name", ["IV\nSet E Zap", 'IV" x', "", "\N{MICROSCOPE}"])
def test_a_name_cannot_become_a_command(scripted, name):
    _, ran, amplifier = scripted
    with pytest.raises(InputError):
        amplifier.patchmaster.run_protocol(name, CancelToken())
    assert not [command for command in ran if "Execute" in command or "Zap" in command]


def test_a_missing_folder_is_one_sentence_and_is_not_made(tmp_path):
    with pytest.raises(DeviceError, match=r"^HEKA .*the batch folder .*gone does not exist[^\n]*$"):
        PatchMaster(HekaSettings(folder=str(tmp_path / "gone")))
    assert list(tmp_path.iterdir()) == []


def test_an_unanswered_file_is_withdrawn(tmp_path):
    with pytest.raises(DeviceError, match="PatchMaster does not answer"):
        PatchMaster(HekaSettings(folder=str(tmp_path), program="patchmaster_next", reply_limit_s=0.2))
    assert (tmp_path / "Sender.command").read_bytes() == b"-1\r\nacknowledged\r\nQuery\r\n"
