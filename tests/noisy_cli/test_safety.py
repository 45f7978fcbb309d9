"""Two processes, kills, failed writes, and what people really type."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from noisy_env._internal.files import atomic
from tests.support import allow_interrupts, assert_refused, start_cli, wait_for

WAITS = """
import os, pathlib, time
def act(obs):
    pathlib.Path(f"worker-{os.getpid()}").touch()
    while not pathlib.Path("go").exists(): time.sleep(0.05)
    return 1
"""
WAITING_SWEEP = "sweep max --n 2 --p 0.1 0.2 --policy waits:act --episodes 2 --out r.jsonl --jobs"
WAITING_TABLE = "evaluate max --n 2 --policy waits:act also:act --episodes 2 --jobs"


def workers():
    return [int(path.name.removeprefix("worker-")) for path in Path().glob("worker-*")]


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def test_a_second_sweep_is_refused_and_a_dead_one_leaves_no_lock(cli):
    Path("waits.py").write_text(WAITS)
    process = start_cli(f"{WAITING_SWEEP} 1")
    wait_for(workers, process)
    line = "sweep max --n 2 --policy random --episodes 2 --out r.jsonl"
    assert_refused(cli(line), "r.jsonl is in use by another sweep")
    process.kill()
    process.wait()
    assert "1 added" in cli(line)[1]


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("line", [WAITING_SWEEP, WAITING_TABLE], ids=["sweep", "evaluate"])
def test_a_stopped_parallel_command_leaves_no_worker_and_no_traceback(cli, line, stop):
    Path("waits.py").write_text(WAITS)
    Path("also.py").write_text(WAITS)
    process = start_cli(
        f"{line} 2",
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=allow_interrupts,
    )
    wait_for(lambda: len(workers()) == 2, process)
    # A terminal sends Ctrl-C to the whole group.
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    err = process.communicate(timeout=120)[1]
    if stop == signal.SIGINT:
        assert (process.returncode, err.count("\n")) == (130, 1), err
    deadline = time.monotonic() + 60
    while any(map(is_alive, workers())):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_table_is_whole_though_its_worker_dies(cli):
    Path("dies.py").write_text(
        "import os\n"
        "def act(obs):\n"
        f"    if os.getpid() != {os.getpid()}: open('died', 'w'); os._exit(1)\n"
        "    return 1\n"
    )
    Path("lives.py").write_text("def act(obs): return 2")
    line = "evaluate max --n 2 --policy lives:act dies:act random --episodes 2 --json --jobs"
    assert cli(f"{line} 2")[:2] == cli(f"{line} 1")[:2]
    assert Path("died").exists()


def test_a_changed_policy_or_observation_type_is_scored_again(cli):
    line = "sweep or --n 2 --policy changing:act --episodes 3 --jobs 1 --out r.jsonl"
    for action, flag, added in ((2, "", 1), (2, "", 0), (3, "", 1), (3, "--obs-type response", 1)):
        Path("changing.py").write_text(f"def act(obs): return {action}")
        assert f"{added} added" in cli(f"{line} {flag}")[1]


@pytest.mark.slow
@pytest.mark.needs("distributed")
@pytest.mark.parametrize("threads", [1, 2])
def test_one_dask_worker_runs_the_cells_and_gives_the_rows_of_evaluate(cli, threads):
    from distributed import LocalCluster

    Path(f"counts{threads}.py").write_text(
        "import os, pathlib, time\n"
        "class Counting:\n"
        "    def reset(self, seed=None): self.asked = 0\n"
        "    def act(self, obs):\n"
        "        pathlib.Path(__file__).with_name(f'worker-{os.getpid()}').touch()\n"
        "        time.sleep(0.001)\n"
        "        self.asked += 1\n"
        "        return int(self.asked > 5)\n"
        "instance = Counting()\n"
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=threads, **local) as cluster:
        line = f"sweep max --n 2 --p 0.1 0.2 0.3 --policy counts{threads}:instance --episodes 30"
        assert cli(f"{line} --out r.jsonl --scheduler {cluster.scheduler_address}")[0] == 0
    assert [json.loads(row)["queries"] for row in Path("r.jsonl").read_text().splitlines()] == [
        5
    ] * 3
    # Each cell has a new process, so that it imports the policy anew.
    assert len({*workers()} - {os.getpid()}) == 3


def disk_full(descriptor):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("watch or --n 2 --out old.gif", "old.gif"),
        pytest.param("plot r.json --out old.png", "old.png", marks=pytest.mark.needs("matplotlib")),
    ],
)
def test_a_failed_write_leaves_the_old_picture(cli, monkeypatch, line, name):
    Path("r.json").write_text(cli("evaluate or --n 2 --policy random --episodes 5 --json")[1])
    assert cli(line)[0] == 0
    before = Path(name).read_bytes()
    monkeypatch.setattr(atomic.os, "fsync", disk_full)
    assert_refused(cli(line), f"cannot write {name}: No space")
    assert Path(name).read_bytes() == before
    assert sorted(path.name for path in Path().iterdir()) == [name, "r.json"]


def test_a_sweep_does_not_add_to_the_output_of_evaluate(cli):
    Path("r.json").write_text(text := cli("evaluate or --policy random --episodes 5 --json")[1])
    assert_refused(cli("sweep or --policy random --out r.json"), "a file of its own")
    assert Path("r.json").read_text() == text


def test_numbers_as_people_type_them(cli):
    line = "evaluate or --n 1,000 --p 10% --delta=0.5% --episodes 2e0 --policy random --json"
    (row,) = json.loads(cli(line)[1])
    assert [row[key] for key in ("n", "p", "delta", "episodes")] == [1000, 0.1, 0.005, 2]
    assert (
        "2 added" in cli("sweep --n 1,000 2e3 --episodes 1 --jobs 1 --policy random --out r or")[1]
    )


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ("evaluate or --p 0,1", "--p 0,1 is ambiguous; write decimals with a point"),
        ("sweep or --n 100,200 --out r", "put spaces between numbers"),
        ("evaluate or --n 1.5e0", "--n must be a whole number"),
        ("evaluate or --episodes many", "--episodes must be a whole number"),
        ("evaluate or --n 1e999999999", "--n must be a whole number"),
    ],
)
def test_an_ambiguous_number_gets_a_plain_message(cli, line, phrase):
    assert_refused(cli(line), phrase)


def test_an_error_in_a_users_policy_gets_its_traceback(cli):
    Path("faulty.py").write_text("def act(obs):\n    return int('x')\n")
    code, _, err = cli("evaluate or --policy faulty:act")
    assert code == 1
    assert 'faulty.py", line 2, in act' in err
    assert "faulty.py, line 2" in cli("sweep or --policy faulty:act --out r.jsonl")[2]


def test_the_true_noise_is_part_of_a_row(cli):
    cli("sweep or --n 3 --true-p 0.1 0.2 --policy union-or --episodes 500 --jobs 1 --out r.jsonl")
    rows = map(json.loads, Path("r.jsonl").read_text().splitlines())
    assert {row["true_p"]: row["standing"] for row in rows} == {0.1: "proven", 0.2: "fails"}
