"""examples/flaky_bisect.py, on real repositories."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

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

    def bisect(self, *options, ends=None, kill_at=-1, sh=None, cwd=None, variables=()):
        command = [sys.executable, "-S", "test.py", str(self.runs), "a b; $HOME", str(kill_at)]
        command = ["sh", "-c", sh] if sh else command
        return subprocess.run(
            [sys.executable, EXAMPLE, *options, *(ends or (self.good, "main")), "--", *command],
            cwd=cwd or self.path,
            env=self.environment | dict(variables),
            capture_output=True,
            text=True,
        )


@pytest.fixture
def repository(tmp_path):
    return Repository(tmp_path)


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
        (("main", repository.good), "GOOD must be an ancestor of BAD"),
        (("nothing", "main"), "nothing"),
    ):
        done = repository.bisect(ends=ends)
        assert done.returncode == 2
        assert message in done.stderr.splitlines()[-1]
        assert "Traceback" not in done.stderr


def test_with_rates_it_can_say_that_nothing_changed(repository):
    last = repository.commit("a", "b")
    done = repository.bisect(*SURE, "--rates", "0.05", "0.6")
    assert (done.returncode, done.stdout.split()[-4:]) == (1, [last, "b", "is", "healthy"])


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
