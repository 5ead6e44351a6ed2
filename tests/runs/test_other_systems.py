"""File systems without locks, host programs, logs and Windows, each as far as it can be acted out here."""

import errno
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import cgrna
from cgrna.runs import control, progress, resources
from cgrna.runs.locks import HOLDER, exclusive
from cgrna.runs.shell import resume_command
from tests.molecules import HAIRPIN

RUN = {"pairs": HAIRPIN[1], "steps": 3000, "replicas": 16, "seed": 1}


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_folder_has_one_writer_where_there_are_no_locks(number, tmp_path, monkeypatch, no_reports):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", refuse)
    with exclusive(tmp_path), pytest.raises(cgrna.InputError, match=f"Another cgrna.*process {os.getpid()} on"):
        cgrna.run(HAIRPIN[0], **RUN, out=tmp_path)
    assert cgrna.run(HAIRPIN[0], **RUN | {"steps": 1}, out=tmp_path).steps == 1
    assert not (tmp_path / HOLDER).exists()


def test_a_dead_holder_is_cleared_only_on_its_own_machine(tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    (tmp_path / HOLDER).write_text(f"another-node\n{ended.pid}")
    with pytest.raises(cgrna.InputError, match=r"on another-node.*delete .*holder"), exclusive(tmp_path):
        pass
    (tmp_path / HOLDER).write_text(f"{socket.gethostname()}\n{ended.pid}")
    with exclusive(tmp_path):
        assert not (tmp_path / HOLDER).exists()


def test_a_signal_handler_of_the_host_program_is_left_alone(monkeypatch):
    """Python gives None for a handler that it did not install."""
    get, put, changed = signal.getsignal, signal.signal, []
    before = get(signal.SIGINT)
    monkeypatch.setattr(signal, "getsignal", lambda number: None if number == signal.SIGTERM else get(number))
    monkeypatch.setattr(signal, "signal", lambda number, handler: (changed.append(number), put(number, handler)))
    assert cgrna.run(HAIRPIN[0], **RUN | {"steps": 1}).steps == 1
    assert (set(changed), get(signal.SIGINT)) == ({signal.SIGINT}, before)


def test_a_log_gets_a_line_with_the_time_left_now_and_then(monkeypatch, capsys):
    now = [0.0]
    with monkeypatch.context() as patch:
        patch.setattr(progress.time, "monotonic", lambda: now[0])
        with control.controlled(1) as own:
            for now[0] in range(0, 7200, 2):
                own.show("sampling", now[0] / 7200, 7200 - now[0])
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "cgrna, after 10 s: sampling, 2.0 h left"
    assert 7200 / progress.LONGEST_PAUSE <= len(lines) < 40
    monkeypatch.setattr(progress, "FIRST_PAUSE", 0)
    cgrna.run(HAIRPIN[0], **RUN)
    output, error = capsys.readouterr()
    assert not output
    assert re.search(r"step 3,000 of 3,000, 0 s left\n$", error)


def test_windows_gets_its_own_quotes_and_a_memory_check(monkeypatch):
    assert resume_command(Path("-my run")) == "cgrna resume './-my run'"
    assert resume_command(Path("=ls")) == "cgrna resume '=ls'"
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.delattr(os, "sysconf")
    assert resume_command(Path(r"C:\runs\a-1")) == r"cgrna resume C:\runs\a-1"
    assert resume_command(Path(r"C:\R&D\my run")) == r'cgrna resume "C:\R&D\my run"'
    assert resources.memory_limit() == psutil.virtual_memory().total
