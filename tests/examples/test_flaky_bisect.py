"""examples/flaky_bisect.py, on real repositories."""

import errno
import hashlib
import os
import random
import re
import runpy
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from itertools import groupby
from pathlib import Path
from unittest import mock

import pytest
from filelock import FileLock

from noisy_env import baselines

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="needs git")

EXAMPLE = Path(__file__).parents[2] / "examples/flaky_bisect.py"
# It counts its runs in the file that it is given, which also seeds it. Files in the commit say how
# it behaves.
TEST = """
import os, random, sys
with open(sys.argv[1], "a") as runs:
    run = runs.tell()
    runs.write(".")
assert sys.argv[2] == "a b; $HOME"
if run == int(sys.argv[3]): os.kill(os.getppid(), 9)
if os.path.exists("unbuildable"): sys.exit(125)
if os.path.exists("fatal"): sys.exit(255)
is_flaky = os.path.exists("bug") or os.path.exists("one") and os.path.exists("other")
if random.Random(run).random() < (0.7 if is_flaky else 0.02):
    os.kill(os.getpid(), 9) if run % 2 else sys.exit(1)
"""
SURE = "--delta", "0.001", "--seed", "0"
STEADY = "--rates", "0", "1", "--seed", "0"
NO_BUG = "test ! -e bug"
# It wrecks whichever checkout git points it at.
WRECKER = f"git reset -q --hard && git clean -qfdx && {NO_BUG}"


class Repository:
    def __init__(self, folder):
        self.path, self.runs = folder / "repository", folder / "runs"
        # Under a git hook, the inherited variables would point at this project's repository.
        self.environment = {name: value for name, value in os.environ.items() if name[:4] != "GIT_"}
        self.environment |= {"GIT_CONFIG_GLOBAL": os.devnull, "TMPDIR": str(folder)}
        self.path.mkdir()
        self.git("init", "-b", "main")
        self.git("config", "user.name", "A")
        self.git("config", "user.email", "a@example.com")
        (self.path / "test.py").write_text(TEST)
        self.good = self.commit("start")

    def git(self, *arguments):
        command = ["git", *arguments]
        return subprocess.check_output(command, cwd=self.path, env=self.environment, text=True)

    def commit(self, *files):
        """A commit for each file, which it adds or else removes."""
        for path in map(self.path.joinpath, files):
            path.unlink() if path.exists() else path.write_text(path.name)
            self.git("add", "-A")
            self.git("commit", "-m", path.name)
        return self.git("rev-parse", "HEAD").strip()

    def merge(self, branch, into):
        self.git("checkout", into)
        self.git("merge", "--no-ff", "-m", f"merge {branch}", branch)
        return self.git("rev-parse", "HEAD").strip()

    def bisect(self, *options, ends=None, kill_at=-1, sh=None, cwd=None, variables=(), spawn=False):
        """Run the example. Unless `spawn`, that is in this process, which saves the imports."""
        command = [sys.executable, "-S", "test.py", str(self.runs), "a b; $HOME", str(kill_at)]
        command = ["sh", "-c", sh] if isinstance(sh, str) else sh or command
        arguments = [str(EXAMPLE), *options, *(ends or (self.good, "main")), "--", *command]
        cwd, env = cwd or self.path, self.environment | dict(variables)
        if spawn or kill_at >= 0:
            line = [sys.executable, *arguments]
            return subprocess.run(line, cwd=cwd, env=env, capture_output=True, text=True)
        with (
            pytest.MonkeyPatch.context() as patch,
            mock.patch.dict(os.environ, env, clear=True),
            redirect_stdout(StringIO()) as out,
            redirect_stderr(StringIO()) as err,
        ):
            patch.chdir(cwd)
            patch.setattr("sys.argv", arguments)
            patch.setattr("tempfile.tempdir", None)
            patch.setattr("signal.signal", lambda *_: None)
            with pytest.raises(SystemExit) as end:
                runpy.run_path(str(EXAMPLE), run_name="__main__")
        return subprocess.CompletedProcess(
            arguments, end.value.code, out.getvalue(), err.getvalue()
        )

    def git_bisect(self, sh, good=None):
        """The commit that `git bisect run` names."""
        self.git("bisect", "start", "main", good or self.good)
        said = self.git("bisect", "run", "sh", "-c", sh)
        self.git("bisect", "reset")
        return re.search(r"(\w+) is the first '?bad'? commit", said)[1]


def named(done):
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.splitlines()[-1].split()[0]


@pytest.fixture
def repository(tmp_path):
    return Repository(tmp_path)


@pytest.mark.slow
def test_a_commit_two_merges_deep_is_found_after_a_kill_and_the_checkout_is_untouched(repository):
    repository.commit("a", "b")
    repository.git("checkout", "-b", "feature")
    repository.commit("c")
    repository.git("checkout", "-b", "topic")
    repository.commit("d")
    planted = repository.commit("bug")
    repository.commit("e")
    repository.merge("topic", into="feature")
    repository.commit("f")
    repository.git("checkout", "main")
    repository.commit("g", "unbuildable", "unbuildable", "h")
    repository.merge("feature", into="main")
    repository.commit("i", "j")
    (repository.path / "a").write_text("work in progress")
    (repository.path / "notes").write_text("not tracked")
    looks = ("status", "--branch", "--short"), ("diff",), ("reflog",), ("worktree", "list")
    before = [repository.git(*look) for look in looks]

    assert repository.bisect(*SURE, kill_at=20).returncode == -9
    done = repository.bisect(*SURE, kill_at=20)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, f"{planted} bug"), done.stderr
    assert done.stderr.count("\nrun ") == len(runs := repository.runs.read_text()) - 21
    assert repository.bisect(*SURE, kill_at=20).stdout == done.stdout
    assert repository.runs.read_text() == runs
    assert [repository.git(*look) for look in looks] == before
    assert not list(repository.path.parent.glob("flaky-bisect-*"))


def test_a_merge_of_two_healthy_branches_can_be_the_culprit(repository):
    repository.git("checkout", "-b", "feature")
    repository.commit("one", "a")
    repository.git("checkout", "main")
    repository.commit("other")
    merge = repository.merge("feature", into="main")
    repository.commit("b")
    done = repository.bisect(*SURE, "--rates", "0.05", "0.6")
    assert done.stdout.splitlines()[-1] == f"{merge} merge feature"


def test_commits_that_cannot_be_tried_leave_a_range(repository):
    repository.commit("a")
    hidden = [repository.commit(name) for name in ("unbuildable", "bug", "unbuildable")]
    repository.commit("b")
    done = repository.bisect(*SURE, "--rates", "0.05", "0.6")
    assert done.returncode == 1
    assert [line.split()[0] for line in done.stdout.splitlines()[2:]] == hidden


def test_what_stops_it_is_said_in_one_line(repository):
    repository.commit("fatal", "a", "b")
    for ends, message in (
        (None, "exited with 255"),
        (("main", repository.good), "BAD must have a commit that GOOD lacks"),
        (("nothing", "main"), "GOOD must name a commit, got 'nothing'"),
    ):
        done = repository.bisect(ends=ends)
        assert done.returncode == 2
        assert message in done.stderr.splitlines()[-1]
        assert "Traceback" not in done.stderr


def test_with_rates_it_can_say_that_nothing_changed(repository):
    last = repository.commit("a", "b")
    done = repository.bisect(*SURE, "--rates", "0.05", "0.6")
    assert (done.returncode, done.stdout.split()[-4:]) == (1, [last, "b", "is", "healthy"])


@pytest.mark.slow
def test_a_command_that_never_passes_is_doubted_early(repository):
    (repository.path / "test.py").write_text("import misspelt")
    first = repository.commit("a")
    repository.commit("b", "c")
    done = repository.bisect("--max-runs", "35", ends=(first, "main"))
    assert "No run has passed" in done.stderr
    assert "misspelt" in done.stderr


def start_work(repository, checkout):
    """Leave staged, unstaged and untracked work. Return a function that reads all of it."""
    (checkout / "a").write_text("staged")
    repository.git("-C", checkout, "add", "a")
    (checkout / "a").write_text("edited")
    (checkout / "notes").write_text("not tracked")
    git_dir = Path(repository.git("-C", checkout, "rev-parse", "--absolute-git-dir").strip())

    def snapshot():
        paths = [*checkout.iterdir(), git_dir / "index", git_dir / "HEAD"]
        files = {path: path.read_bytes() for path in paths if path.is_file()}
        return files, repository.git("for-each-ref"), repository.git("worktree", "list")

    return snapshot


def test_no_variable_of_git_leads_it_or_the_command_to_the_checkout(repository):
    planted = repository.commit("a", "bug")
    repository.commit("b")
    before = (snapshot := start_work(repository, repository.path))()
    git_dir = repository.path / ".git"
    values = {
        "GIT_DIR": git_dir,
        "GIT_COMMON_DIR": git_dir,
        "GIT_WORK_TREE": repository.path,
        "GIT_INDEX_FILE": git_dir / "index",
        "GIT_OBJECT_DIRECTORY": git_dir / "objects",
        "GIT_ALTERNATE_OBJECT_DIRECTORIES": git_dir / "objects",
        "GIT_CONFIG": git_dir / "config",
        "GIT_CONFIG_PARAMETERS": f"'core.worktree={repository.path}'",
        "GIT_CONFIG_COUNT": "0",
    }
    names = repository.git("rev-parse", "--local-env-vars").split()
    every = {name: str(values.get(name, "1")) for name in names}
    command = f"! env | grep -E '^({'|'.join(names)})=' && {WRECKER}"
    # With all of them set it runs elsewhere, so only they say which repository is meant.
    cases = [({name: every[name]}, None) for name in names] + [(every, repository.path.parent)]
    for variables, cwd in cases:
        done = repository.bisect(*STEADY, "--restart", sh=command, variables=variables, cwd=cwd)
        assert snapshot() == before, variables
        assert done.stdout.endswith(f"{planted} bug\n"), (variables, done.stderr)


@pytest.mark.parametrize("as_alias", [False, True])
def test_a_linked_worktree_is_untouched(repository, tmp_path, as_alias):
    repository.commit("a")
    repository.git("worktree", "add", "-b", "linked", linked := tmp_path / "linked")
    (linked / "bug").touch()
    repository.git("-C", linked, "add", "bug")
    repository.git("-C", linked, "commit", "-m", "bug")
    snapshots = [start_work(repository, checkout) for checkout in (repository.path, linked)]
    before = [snapshot() for snapshot in snapshots]
    ends = repository.good, "HEAD"
    if as_alias:
        repository.git("config", "alias.flaky", "!" + shlex.join([sys.executable, str(EXAMPLE)]))
        said = repository.git("-C", linked, "flaky", *STEADY, *ends, "--", "sh", "-c", WRECKER)
    else:
        said = repository.bisect(*STEADY, ends=ends, sh=WRECKER, cwd=linked).stdout
    assert [snapshot() for snapshot in snapshots] == before
    assert said.endswith(" bug\n")


def test_a_stale_note_cannot_remove_a_worktree_of_the_user(repository, tmp_path):
    repository.commit("a", "bug")
    repository.git("worktree", "add", linked := tmp_path / "linked")
    before = (snapshot := start_work(repository, linked))()
    repository.bisect(*STEADY, sh=NO_BUG)
    [state] = repository.path.glob(".git/flaky-bisect/*")
    (link := tmp_path / "flaky-bisect-12345678").symlink_to(linked)
    for path in (linked, link):
        (state / "worktree").write_text(str(path))
        assert repository.bisect(*STEADY, sh=NO_BUG).returncode == 0
        assert snapshot() == before


@pytest.mark.parametrize("damage", ["rm .git", "echo 'gitdir: ../../.git' > .git"])
def test_it_refuses_to_clean_once_its_worktree_leads_to_the_checkout(repository, damage):
    repository.commit("a", "bug", "b")
    (inside := repository.path / "tmp").mkdir()
    before = (snapshot := start_work(repository, repository.path))()
    done = repository.bisect(*STEADY, sh=f"{damage}; {NO_BUG}", variables={"TMPDIR": str(inside)})
    assert snapshot() == before
    assert (done.returncode, "refusing to clean" in done.stderr) == (2, True)
    assert not list(inside.iterdir())


with_and_without_rates = pytest.mark.parametrize("options", [STEADY, ("--seed", "0")])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_git_bisect_on_a_random_history(repository, seed):
    rng, tips = random.Random(seed), [repository.good]
    bug_at = rng.randrange(3, 12)
    for number in range(14):
        repository.git("checkout", "--detach", rng.choice(tips[-4:]))
        if number % 3 == 2:
            repository.git("merge", "--no-ff", "-m", "merge", *rng.sample(tips, 2))
        tips.append(repository.commit("bug" if number == bug_at else f"file{number}"))
    repository.git("checkout", "main")
    for tip in rng.sample(tips, len(tips)):
        repository.git("merge", "--no-ff", "-m", "merge", tip)
    good, options = rng.choice(tips[: bug_at + 1]), STEADY if seed % 3 else ("--seed", "0")
    done = repository.bisect(*options, ends=(good, "main"), sh=NO_BUG)
    assert named(done) == repository.git_bisect(NO_BUG, good) == tips[bug_at + 1]


@pytest.mark.slow
@with_and_without_rates
def test_a_branch_that_lacks_an_older_fix_is_not_blamed(repository, options):
    fork = repository.good
    repository.git("checkout", "-b", "feature")
    innocent = repository.commit("a")
    repository.commit("bug", "b")
    repository.git("checkout", "main")
    good = repository.commit("fix")
    repository.commit("c")
    merge = repository.merge("feature", into="main")
    done = repository.bisect(*options, ends=(good, "main"), sh=f"test -e fix && {NO_BUG}")
    assert done.returncode == 1
    assert re.findall(r"^\w{40}", done.stdout, re.MULTILINE) == [fork, merge]
    # The same commit is named where the fork point turns out healthy.
    assert named(repository.bisect(*options, ends=(good, "main"), sh="test ! -e a")) == innocent


def test_the_root_of_a_merged_project_is_not_blamed(repository):
    repository.git("switch", "--orphan", "vendor")
    repository.commit("a", "bug")
    repository.git("checkout", "main")
    repository.git("merge", "--allow-unrelated-histories", "-m", "import", "vendor")
    done = repository.bisect(*STEADY, sh=f"test -e test.py && {NO_BUG}")
    assert (done.returncode, done.stdout.split()[-1]) == (1, "import")


@pytest.mark.slow
@with_and_without_rates
def test_good_may_be_on_a_release_branch(repository, options):
    base = repository.commit("old")
    repository.git("checkout", "-b", "release")
    repository.commit("old", "a")
    repository.git("checkout", "main")
    planted = repository.commit("bug")
    repository.commit("b")
    ends = "release", "main"
    done = repository.bisect(*options, ends=ends, sh=NO_BUG)
    assert named(done) == repository.git_bisect(NO_BUG, "release") == planted
    done = repository.bisect(*options, ends=ends, sh="test ! -e old")
    assert (done.returncode, done.stdout.splitlines()[-1]) == (1, f"{base} old")


def test_a_merge_is_not_blamed_while_good_is_untested(repository):
    repository.git("checkout", "-b", "feature")
    repository.commit("a", "b", "c", "d")
    repository.git("checkout", "main")
    repository.commit("bug")
    repository.merge("feature", into="main")
    done = repository.bisect("--seed", "0", ends=("main~1", "main"), sh=NO_BUG)
    assert (done.returncode, "GOOD is flaky too" in done.stdout) == (1, True), done.stdout


def test_a_lone_candidate_is_tested_or_not_named(repository):
    planted = repository.commit("bug")
    done = repository.bisect(sh="true")
    assert (done.returncode, done.stdout[:18]) == (1, "Nothing was tested")
    assert repository.bisect(*STEADY, sh="true").returncode == 1
    done = repository.bisect(*STEADY, sh=NO_BUG)
    assert named(done) == planted
    assert "at most 0 before one commit, and at least 1 from it on" in done.stdout


def test_submodules_follow_the_commit_and_the_users_are_untouched(repository, tmp_path):
    (tmp_path / "library").mkdir()
    library = Repository(tmp_path / "library")
    versions = [library.commit(name) for name in ("a", "b", "bug", "c")]
    repository.git("-c", "protocol.file.allow=always", "submodule", "add", library.path, "lib")
    repository.git("config", "submodule.recurse", "true")
    commits = []
    for version in versions:
        repository.git("-C", "lib", "checkout", version)
        commits.append(repository.commit(version))
    command = "test -e lib/a && test ! -e lib/bug"
    assert repository.git_bisect(command, commits[0]) == commits[2]
    shutil.rmtree(library.path)
    before = (snapshot := start_work(repository, repository.path / "lib"))()
    assert named(repository.bisect(*STEADY, ends=(commits[0], "main"), sh=command)) == commits[2]
    assert snapshot() == before


@pytest.mark.parametrize(
    "setup",
    [
        ["sparse-checkout set --cone kept"],
        ["sparse-checkout set --cone --sparse-index kept"],
        ["sparse-checkout set --no-cone /kept/"],
        # Here all worktrees share the setting.
        ["config core.sparseCheckout true", "read-tree -mu HEAD"],
    ],
    ids=["cone", "sparse index", "patterns", "by hand"],
)
def test_a_sparse_checkout_is_tested_whole_and_stays_sparse(repository, setup):
    for folder in ("kept", "hidden"):
        (repository.path / folder).mkdir()
    good = repository.commit("kept/a", "hidden/a")
    planted = repository.commit("kept/b", "hidden/bug")
    repository.commit("kept/c")
    (repository.path / ".git/info/sparse-checkout").write_text("/kept/\n")
    for line in setup:
        repository.git(*line.split())
    files = repository.git("ls-files", "-t")

    # The command's own use of git must not hide the files either.
    command = "git reset -q --hard && test -e hidden/a && test ! -e hidden/bug"
    assert named(repository.bisect(*STEADY, ends=(good, "main"), sh=command)) == planted
    assert repository.git("ls-files", "-t") == files
    assert not (repository.path / "hidden").exists()


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_lock_left_by_another_host_names_the_file_to_remove(repository, monkeypatch):
    planted = repository.commit("a", "bug")
    repository.bisect(*STEADY, sh=NO_BUG)
    [state] = repository.path.resolve().glob(".git/flaky-bisect/*")
    lock_file = state / "lock"
    monkeypatch.setattr("fcntl.flock", mock.Mock(side_effect=OSError(errno.ENOSYS, "no flock")))
    lock_file.write_text("1234\nanother-host\n")

    done = repository.bisect(*STEADY, sh=NO_BUG)
    assert done.returncode == 2
    assert done.stderr.endswith(f"remove {lock_file}\n")
    lock_file.unlink()
    assert named(repository.bisect(*STEADY, sh=NO_BUG)) == planted


def test_what_a_hook_builds_is_kept_and_what_a_run_builds_is_not(repository):
    planted = repository.commit("a", "b", "bug")
    repository.commit("c", "d")
    hook = repository.path / ".git/hooks/post-checkout"
    hook.write_text("#!/bin/sh\ntest $1 = $2 || touch built\n")
    hook.chmod(0o755)
    command = "test -e built || exit 1; test -e bug && touch stale; test ! -e stale"
    assert named(repository.bisect(*STEADY, sh=command)) == planted
    hook.write_text("#!/bin/sh\necho no compiler; exit 1\n")
    done = repository.bisect(*STEADY, "--restart", sh=command)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (2, "no compiler")


@pytest.mark.parametrize("command", ["misspelt", ["misspelt"], "./test.py", ["./test.py"]])
def test_a_command_that_cannot_start_stops_it(repository, command):
    repository.commit("a", "b", "c")
    done = repository.bisect("--rates", "0", "0.9", sh=command)
    assert (done.returncode, done.stdout) == (2, "")
    assert re.search("misspelt|test.py", done.stderr.splitlines()[-1])


def test_127_is_a_failure_if_good_does_not_give_it(repository):
    planted = repository.commit("a", "bug")
    repository.commit("b", "c")
    command = f"{NO_BUG} || misspelt"
    assert (
        named(repository.bisect(*STEADY, sh=command)) == repository.git_bisect(command) == planted
    )


def test_an_editable_install_is_named_and_the_cure_works(repository, tmp_path):
    (repository.path / "src").mkdir()
    (repository.path / "src/package.py").touch()
    good = repository.commit("a")
    (repository.path / "src/package.py").write_text("raise SystemExit(1)")
    planted = repository.commit("b")
    repository.commit("c")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    command, ends = [str(tmp_path / "venv/bin/python"), "-c", "import package"], (good, "main")
    assert "is an editable" not in repository.bisect(*STEADY, ends=ends, sh=command).stderr
    [packages] = tmp_path.glob("venv/lib/python*/site-packages")
    (packages / "package.pth").write_text(f"{repository.path.resolve()}/src\n")
    done = repository.bisect(*STEADY, "--restart", ends=ends, sh=command)
    assert (done.returncode, "package.pth is an editable install" in done.stderr) == (1, True)
    cured = ["env", "PYTHONPATH=src", *command]
    assert named(repository.bisect(*STEADY, ends=ends, sh=cured)) == planted


def test_pwd_is_the_worktree(repository):
    planted = repository.commit("a", "bug")
    command = [sys.executable, "-Sc", "import os; assert 'bug' not in os.listdir(os.getenv('PWD'))"]
    variables = {"PWD": str(repository.path)}
    assert named(repository.bisect(*STEADY, sh=command, variables=variables)) == planted


@pytest.fixture
def hang(tmp_path):
    """A command that hangs, and a wait for its child, which holds a lock and ignores SIGTERM."""
    (script := tmp_path / "hang.py").write_text(
        "import fcntl, os, signal, sys, time\n"
        "signal.signal(signal.SIGTERM, signal.SIG_IGN)\n"
        "if sys.platform == 'linux': os.setpgid(0, 0)\n"
        "fcntl.flock(lock := open(sys.argv[1], 'w'), fcntl.LOCK_SH)\n"
        "os.kill(int(sys.argv[2]), int(sys.argv[3]))\n"
        "time.sleep(100)\n"
    )
    lock = tmp_path / "lock"

    def wait_for_children():
        assert lock.exists()
        with FileLock(lock, timeout=20):
            pass

    child = shlex.join([sys.executable, "-S", str(script), str(lock)])
    return lambda number: f"{child} $PPID {number} & wait", wait_for_children


def test_a_hang_is_a_failure_and_leaves_no_process(repository, hang):
    planted = repository.commit("a", "bug")
    command, wait_for_children = hang
    done = repository.bisect(*STEADY, "--timeout", "2", sh=f"{NO_BUG} && exit; {command(0)}")
    assert (named(done), "FAIL (timed out)" in done.stderr) == (planted, True)
    wait_for_children()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_process_and_no_worktree(repository, hang, number):
    repository.commit("a", "b")
    command, wait_for_children = hang
    # An ignored signal is inherited, as when the tests run in the background, but a handler is not.
    previous = signal.signal(number, lambda *_: None)
    try:
        done = repository.bisect(sh=command(int(number)), spawn=True)
    finally:
        signal.signal(number, previous)
    assert (done.returncode, done.stderr.splitlines()[-1][:8]) == (128 + number, "Stopped.")
    wait_for_children()
    assert len(repository.git("worktree", "list").splitlines()) == 1
    assert not list(repository.path.parent.glob("flaky-bisect-*"))


def test_replayed_runs_are_counted_and_restart_forgets_them(repository, tmp_path):
    planted = repository.commit("a", "bug")
    (script := tmp_path / "script").write_text("false")
    first = repository.bisect(*STEADY, sh=f". {script}")
    script.write_text(NO_BUG)
    again = repository.bisect(*STEADY, sh=f". {script}")
    runs = first.stderr.count("\nrun ")
    assert "Runs replayed" not in first.stderr
    assert re.search(f"replayed from before: {runs}\\. .*--restart", again.stderr)
    assert named(repository.bisect(*STEADY, "--restart", sh=f". {script}")) == planted


def test_a_journal_under_its_released_name_is_resumed(repository):
    commits = [repository.good, *map(repository.commit, ("a", "bug", "b"))]
    key = ascii([commits[0], commits[-1], ["sh", "-c", "exit 255"]]).encode()
    state = repository.path / ".git/flaky-bisect" / hashlib.sha256(key).hexdigest()[:16]
    journal = state / "delta-0.05-0.0-1.0/search-1.jsonl"
    baselines.find_first(
        commits, commits[2:].__contains__, rates=(0, 1), delta=0.05, journal=journal
    )
    assert named(repository.bisect(*STEADY, sh="exit 255")) == commits[2]


def test_subjects_and_output_are_plain_text(repository):
    repository.commit("a", "bug")
    repository.git("commit", "--amend", "-m", "caf\xe9 \x1b[2J\x9b")
    assert repository.bisect(*STEADY, sh=NO_BUG).stdout.endswith(" caf\xe9 \\x1b[2J\\x9b\n")
    done = repository.bisect(sh=r"printf '\033[2J'; exit 127")
    assert done.stderr.endswith("\n\\x1b[2J\n")


def test_the_advice_of_the_library_is_given_in_flags_and_commits(repository):
    repository.commit("a", "bug", "b", "skipped", "c", "skipped")
    for options, command, advice in (
        (("--max-runs", "3"), NO_BUG, "--max-runs for more .* give --rates"),
        (("--max-runs", "1", *STEADY), NO_BUG, "--max-runs for more"),
        (STEADY, "test -e skipped && exit 125; test ! -e c", "with --restart"),
        (("--seed", "0"), "test -e bug", "negate the command"),
    ):
        done = repository.bisect(*options, sh=command)
        assert done.returncode == 1
        assert re.search(advice, done.stdout)
        assert not re.search("=|position|journal|True|check", done.stdout), done.stdout


def test_failures_before_the_culprit_are_shown_with_how_to_search_them(repository):
    repository.commit("a")
    earlier = repository.commit("rare")
    repository.commit("b")
    planted = repository.commit("bug")
    count = f"echo >> {repository.runs}; test $(($(wc -l < {repository.runs}) % 4)) != 0"
    command = f"{NO_BUG} && {{ test ! -e rare || {{ {count}; }}; }}"
    done = repository.bisect("--seed", "0", "--delta", "0.001", sh=command)
    assert named(done) == planted
    bad = re.search(r"search again with (\w+) as BAD\.", done.stderr)[1]
    assert (
        named(repository.bisect("--seed", "0", ends=(repository.good, bad), sh=command)) == earlier
    )


def test_doubts_about_the_rates_are_shown_plainly(repository):
    repository.commit("a", "bug", "b")
    done = repository.bisect("--rates", "0", "0.2", "--seed", "0", sh=NO_BUG)
    assert "Note: the answer rests on one failure" in done.stderr
    # Each commit fails every other run.
    count = f"{repository.runs}$(git rev-parse HEAD)"
    command = f"echo >> {count}; test $(($(wc -l < {count}) % 2)) = 0"
    options = "--rates", "0.01", "0.99", "--delta", "1e-9", "--max-runs", "60", "--seed", "0"
    done = repository.bisect(*options, sh=command)
    [warning] = re.findall(r"^Warning: .*", done.stderr, re.MULTILINE)
    assert re.search("contradict the rates.*--rates", warning)
    assert not re.search(r"SearchWarning|\.py:\d|rates=|True|find_first", done.stderr)


def test_a_switch_cost_saves_changes_of_commit(repository):
    planted = repository.commit(*"abcd", "bug")
    repository.commit(*"efg")

    def switches(*options):
        done = repository.bisect("--rates", "0", "0.2", "--seed", "0", *options, sh=NO_BUG)
        assert named(done) == planted
        return len(list(groupby(re.findall(r"run \d+: (\w+)", done.stderr))))

    assert switches() > switches("--restart", "--switch-cost", "20")


@pytest.mark.parametrize(
    "option",
    [
        "--timeout 0",
        "--timeout nan",
        "--switch-cost -1",
        "--rates 1 0",
        "--max-runs -1",
        "--seed -1",
    ],
)
def test_a_bad_option_is_named(repository, option):
    done = repository.bisect(*option.split())
    flag, value, *_ = option.split()
    assert done.returncode == 2
    assert re.search(f"{flag} must be .*, got .?{value}", done.stderr)
