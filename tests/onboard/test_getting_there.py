"""What is refused, what is sent, and what is said when the far end can't be used."""

import pickle
import subprocess
import sys
import time
import tomllib
import venv
from dataclasses import replace
from types import SimpleNamespace

import pytest
import zmq

import bench
from bench.flight.options import Onboard
from bench.onboard import binaries, luggage, requirements, ssh
from bench.onboard.parcel import Mirror
from bench.onboard.there.facts import built_for
from nodes.errors import BadInput, BenchFailure
from nodes.runtime.network import new_terminals
from scenarios.load import load_plan
from tests.onboard.sshd import Sshd, free_port
from tests.support import EXAMPLES, ROOT, built, tilthex

AARCH64_LIBRARY = b"\x7fELF" + bytes(14) + (183).to_bytes(2, "little")
RISCV_LIBRARY = b"\x7fELF" + bytes(14) + (243).to_bytes(2, "little")


@pytest.fixture
def sshd(tmp_path, monkeypatch):
    with Sshd(tmp_path / "sshd", environment={"TMPDIR": tmp_path}) as server:
        monkeypatch.setenv("TILTHEX_SSH", server.ssh)
        yield server


@pytest.mark.parametrize("name", ["-oProxyCommand=true", "a b", "pi@hexa;true", "$(true)", ""])
def test_a_name_that_ssh_could_take_for_more_is_refused(name):
    with pytest.raises(BadInput, match="no name that ssh takes"):
        bench.run("hover", clock="lockstep", onboard=name)


def test_the_fast_clock_is_refused():
    with pytest.raises(BadInput, match="realtime or lockstep"):
        bench.run("hover", onboard="hexa")


@pytest.mark.lengthy
def test_real_flight_is_refused_before_the_port_is_looked_for():
    done = tilthex("hil", "hover", "--mode", "flight", "--port", "absent", "--onboard", "hexa")
    assert done.returncode == 2 and "Run the bench where the port is" in done.stderr


def test_an_interpreters_path_reaches_the_shell_as_text(sshd):
    name = "it's $(touch a) `touch b`; x=1"
    venv.create(sshd.folder / name)
    with ssh.connected(Onboard("hexa", f"{sshd.folder / name}/bin/python")) as session:
        lacking = requirements.lacking(session.facts)
    assert session.facts["python"].startswith(str(sshd.folder / name))
    assert session.facts["address"] == "127.0.0.1" and lacking == list(requirements.LIBRARIES)
    assert "-m venv ~/tilthex-env" in requirements.remedy(session.facts, "hexa")  # it has no pip


def test_a_tilde_is_the_far_ends_home_and_a_login_script_may_print(sshd):
    (script := sshd.folder / "python").write_text(
        f'#!/bin/sh\nprintf Hi\nexec {sys.executable} "$@"'
    )
    script.chmod(0o755)
    with ssh.connected(Onboard("hexa", "~/python")) as session:
        assert not requirements.lacking(session.facts)


def test_an_absent_interpreter_and_a_refused_login_each_have_their_remedy(sshd):
    with (
        pytest.raises(BenchFailure, match=r"can't run python9.*--onboard-python"),
        ssh.connected(Onboard("hexa", "python9")),
    ):
        pass
    (sshd.folder / "authorized_keys").write_text("")
    with (
        pytest.raises(BenchFailure, match=r"Permission denied.*See that this works"),
        ssh.connected(Onboard("hexa")),
    ):
        pass


def test_the_libraries_asked_for_are_those_of_the_release():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {f"{name}>={oldest}" for name, oldest in requirements.LIBRARIES.items()} <= set(declared)
    have = dict.fromkeys(requirements.LIBRARIES, "100.0") | {"numpy": "1.26.4", "numba": "0.61.0"}
    assert requirements.lacking({"libraries": have}) == ["numpy"]


def test_the_servers_public_key_alone_admits_nobody():
    address = f"tcp://127.0.0.1:{free_port()}"
    server, client = new_terminals(address, address)
    strangers = new_terminals(address, address)[1]
    # Its thread answers for as long as its process lives, so the server has one of its own.
    echo = (
        "import pickle, sys, zmq\n"
        "socket = zmq.Context().socket(zmq.DEALER)\n"
        "pickle.load(sys.stdin.buffer).open(socket)\n"
        "while True: socket.send(socket.recv())"
    )
    with (
        subprocess.Popen([sys.executable, "-c", echo], stdin=subprocess.PIPE) as process,
        zmq.Context() as context,
        context.socket(zmq.DEALER) as stranger,
        context.socket(zmq.DEALER) as friend,
    ):
        try:
            process.stdin.write(pickle.dumps(server))
            process.stdin.close()
            replace(strangers, peers_key=server.public_key).open(stranger)
            client.open(friend)
            assert friend.poll(60_000, zmq.POLLOUT)
            time.sleep(0.2)
            assert not stranger.poll(0, zmq.POLLOUT)
            friend.send(b"sample")
            assert friend.poll(60_000) and friend.recv() == b"sample"
        finally:
            process.kill()
    assert str(server.secret_key) not in repr(server)


def project_in(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(AARCH64_LIBRARY)
    return load_plan("hover", {"controller.library": str(folder / names[0])})


def test_the_codes_folder_goes_without_secrets_runs_or_environments(tmp_path):
    wanted = ["law.so", "data/gains.txt"]
    others = [".env", ".git/config", "runs/a/flight.mcap", "runs/a/report.html"]
    plan = project_in(tmp_path, *wanted, *others, "env/pyvenv.cfg", "env/lib/big.so")
    assert luggage.luggage_of(plan).files == {tmp_path / name for name in wanted}


def test_a_library_goes_with_what_it_links_and_the_variables_that_it_names(tmp_path, monkeypatch):
    for name in ("lib", "law"):
        (tmp_path / name).mkdir()
    linked = built("double gain(void) { return 2; }", tmp_path / "lib")
    (tmp_path / "law/law.c").write_text(
        "double gain(void); char *getenv(const char *);"
        ' double f(void) { return getenv("KP") && getenv("HOME") ? gain() : 0; }'
    )
    link = ["-L../lib", "-l:law.so", "-Wl,-rpath,$ORIGIN/../lib", "-o", "main.so"]
    subprocess.run(["cc", "-shared", "-fPIC", "law.c", *link], cwd=tmp_path / "law", check=True)
    monkeypatch.setenv("KP", "3")
    monkeypatch.setenv("SOME_TOKEN", "secret")
    found = luggage.luggage_of(
        load_plan("hover", {"controller.library": f"{tmp_path}/law/main.so"})
    )
    assert found.environment == {"KP": "3"} and linked in map(str, found.files)


def test_a_home_folder_is_never_sent_whole(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    found = luggage.luggage_of(project_in(tmp_path, "law.so", "diary.txt"))
    assert found.files == {tmp_path / "law.so"} and "folder of its own" in found.warnings[0]


def test_files_past_the_limit_are_refused_unread(tmp_path):
    plan = project_in(tmp_path, "law.so")
    with open(tmp_path / "law.so", "ab") as file:
        file.truncate(10**12)
    with pytest.raises(BadInput, match=r"limit of 200 MB\. The largest is .*law\.so"):
        luggage.luggage_of(plan)


@pytest.mark.lengthy
def test_a_module_goes_with_what_it_imports_lists_and_looks_for(tmp_path, monkeypatch):
    (tmp_path / "mylab").mkdir()
    (tmp_path / "mylab/__init__.py").touch()
    (tmp_path / "mylab/laws.py").write_text(
        "import glob, os\nfrom pd import LinearPd as Law\n"
        "FOUND = os.path.exists('soft'), glob.glob('models/*/*.bin')"
    )
    (tmp_path / "models/a").mkdir(parents=True)
    for name in ("soft", "models/a/w.bin", "unrelated"):
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pd.py").write_bytes((EXAMPLES / "linear_pd.py").read_bytes())
    monkeypatch.syspath_prepend(tmp_path)
    found = luggage.luggage_of(load_plan("hover", {"controller.custom": "mylab.laws:Law"}))
    wanted = ["mylab/__init__.py", "mylab/laws.py", "pd.py", "soft", "models/a/w.bin"]
    assert {p for p in found.files if tmp_path in p.parents} == {tmp_path / n for n in wanted}
    assert tmp_path in found.early_paths


@pytest.mark.parametrize(
    ("theirs", "sent"),
    [(AARCH64_LIBRARY, False), (RISCV_LIBRARY, True)],
    ids=["another", "the same"],
)
def test_a_library_is_sent_only_to_the_processor_that_it_was_built_for(tmp_path, theirs, sent):
    plan = project_in(tmp_path, "law.so")
    (tmp_path / "law.so").write_bytes(RISCV_LIBRARY)
    (tmp_path / ".python").write_bytes(theirs)
    facts = {"folder": "/far", "built_for": built_for(tmp_path / ".python")}
    mirror = Mirror(luggage.luggage_of(plan), SimpleNamespace(facts=facts))
    assert mirror.unsent(plan) == ([] if sent else [str(tmp_path / "law.so")])
    assert "another processor" in binaries.why_not_here(plan.scenario.controller)


def test_a_path_under_this_home_is_sought_under_the_far_ends_too(monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    library = load_plan("hover", {"controller.library": "~/law.so"}).scenario.controller.library
    assert binaries.places_there(library) == ["/home/me/law.so", "~/law.so"]
