"""Find the commit at which a test became flaky. Run it inside a git repository:

    python flaky_bisect.py v1.0 main -- python -m pytest tests/test_login.py

The command runs at the top of a temporary worktree, so your checkout is never touched. As for
`git bisect run`, it exits with 0 for a pass, 125 for a commit that cannot be tried, and 1 to 127
for a failure. A crash is a failure too. After a kill, the same command line carries on.
"""

import argparse
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from noisy_env import baselines

# A shell reports a command that died of signal s as 128 + s.
_SKIPPED, _CRASHED_IN_A_SHELL = 125, range(129, 193)
_SUSPICIOUS_RUNS = 30
_FINDS_THE_REPOSITORY = "GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR"


def git(*arguments: str | Path, env: dict[str, str] | None = None) -> str:
    done = subprocess.run(["git", *arguments], capture_output=True, env=env)
    if done.returncode:
        said = os.fsdecode(done.stderr).strip()
        raise RuntimeError(f"git {' '.join(map(str, arguments))}: {said}")
    return os.fsdecode(done.stdout).strip()


class Repository:
    """The user's repository. Finding it clears the variables that point git at their checkout."""

    def __init__(self) -> None:
        without_git = {name: value for name, value in os.environ.items() if name[:4] != "GIT_"}
        local = git("rev-parse", "--local-env-vars", env=without_git).split()
        cleared = {name: os.environ.pop(name) for name in local if name in os.environ}
        finding = {name: value for name, value in cleared.items() if name in _FINDS_THE_REPOSITORY}
        self.git_dir = Path(git("rev-parse", "--absolute-git-dir", env=os.environ | finding))

    def git(self, *arguments: str | Path) -> str:
        return git("--git-dir", self.git_dir, *arguments)

    def describe(self, commit: str) -> str:
        return self.git("show", "--no-patch", "--format=%H %s", commit)


@contextmanager
def worktree(repository: Repository, commit: str, note: Path) -> Iterator[Path]:
    """`note` has its path, so that the next run can remove one that a kill left behind."""

    def remove(folder: Path) -> None:
        # Git refuses a folder that is not one of its worktrees. Twice forces a locked one.
        with suppress(RuntimeError):
            repository.git("worktree", "remove", "-ff", folder)

    if note.exists():
        stale = Path(os.fsdecode(note.read_bytes())).resolve()
        if re.fullmatch(r"flaky-bisect-\w{8}", stale.name):
            remove(stale)
    folder = Path(tempfile.mkdtemp(prefix="flaky-bisect-")).resolve()
    try:
        note.write_bytes(bytes(folder))
        repository.git("worktree", "add", "--detach", "--no-checkout", folder, commit)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        remove(folder)
        note.unlink(missing_ok=True)


def require_ours(folder: Path) -> None:
    """The command, or git's config, could point git from our folder at the user's checkout."""
    top, git_dir = git("-C", folder, "rev-parse", "--show-toplevel", "--absolute-git-dir").split(
        "\n"
    )
    if Path(top) != folder or folder.name not in Path(git_dir).parts:
        raise RuntimeError(f"refusing to clean {folder}: git there now means {top} and {git_dir}")


class Test:
    """The check: does the command fail on this commit?"""

    def __init__(self, command: list[str], folder: Path, log: Path) -> None:
        self._command, self._folder, self._log = command, folder, log
        self._commit, self._runs, self._passes = "", 0, 0

    def __call__(self, commit: str) -> bool | baselines.Abstention:
        if commit != self._commit:
            require_ours(self._folder)
            git("-C", self._folder, "checkout", "--force", "--detach", commit)
            # What was built at another commit could carry its fault to this one.
            git("-C", self._folder, "clean", "-ffdx")
            self._commit = commit
        # Makefiles read PWD, which would still be the user's checkout.
        os.environ["PWD"] = str(self._folder)
        with self._log.open("wb") as log:
            code = subprocess.call(
                self._command, cwd=self._folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        if code >= 128 and code not in _CRASHED_IN_A_SHELL:
            raise RuntimeError(f"the command exited with {code}; its output is in {self._log}")
        self._runs += 1
        outcome = {0: "pass", _SKIPPED: "skip"}.get(code, "FAIL")
        print(f"run {self._runs}: {commit[:10]} {outcome}", file=sys.stderr)
        self._passes += code == 0
        if self._runs == _SUSPICIOUS_RUNS and not self._passes:
            said = self._log.read_text(errors="replace").strip()[-200:]
            print(f"No run has passed. Is the command right? It said {said!r}", file=sys.stderr)
        return baselines.SKIP if code == _SKIPPED else code != 0


def bisect(
    repository: Repository,
    good: str,
    bad: str,
    test: Test,
    state: Path,
    options: argparse.Namespace,
) -> int:
    """Search the line of first parents. If that leads to a merge, search what it brought in."""
    git, describe = repository.git, repository.describe
    healthy, tips, delta = [good], [bad], options.delta
    culprit: list[str] = []
    while tips:
        history = "rev-list", "--first-parent", "--reverse", tips.pop(0), "--not", *healthy
        if not (line := git(*history).split()):
            continue
        commits = [healthy[-1], *line, *culprit]
        # The searches share delta, so half is kept back while another may follow.
        share = delta / 2 if tips or git("rev-list", "--merges", *history[1:]) else delta
        delta -= share
        print(f"Searching {len(line):,} commits, up to {line[-1][:10]}", file=sys.stderr)
        first = baselines.find_first(
            commits,
            test,
            rates=options.rates,
            delta=share,
            seed=None if options.seed is None else options.seed + len(healthy),
            max_queries=options.max_runs,
            journal=state / f"search-{len(healthy)}.jsonl",
        )
        if not first.settled:
            reason = first.reason.replace("max_queries=", "--max-runs").replace("rates=", "--rates")
            print(f"Not settled: {reason}.\nThe first flaky commit is, or was merged by:")
            print(*(describe(commits[index]) for index in first.contenders), sep="\n")
            return 1
        if not first.index:
            end, verdict = (commits[0], "flaky") if first else (commits[-1], "healthy")
            print(f"At these rates there is no change: {describe(end)} is {verdict}")
            return 1
        healthy.append(commits[first.index - 1])
        if [found := commits[first.index]] != culprit:
            culprit, tips = [found], git("rev-parse", f"{found}^@").split()[1:]
    print(f"The first flaky commit, wrong with a chance of at most {options.delta:g}:")
    print(describe(*culprit))
    return 0


def parse(arguments: list[str]) -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(
        usage="%(prog)s [options] GOOD BAD -- COMMAND ...",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("good", metavar="GOOD", help="a commit at which the test is healthy")
    parser.add_argument("bad", metavar="BAD", help="a later one, at which it fails more often")
    parser.add_argument("--delta", type=float, default=0.05, help="the chance of a wrong answer")
    parser.add_argument(
        "--rates",
        type=float,
        nargs=2,
        metavar=("HEALTHY", "FLAKY"),
        help="the most that it fails before the change and the least after; they save runs",
    )
    parser.add_argument("--max-runs", type=int, help="the most new runs on each line of commits")
    parser.add_argument("--restart", action="store_true", help="forget the runs made so far")
    parser.add_argument("--seed", type=int, help="fixes the search's own random choices")
    split = arguments.index("--") if "--" in arguments else len(arguments)
    options, command = parser.parse_args(arguments[:split]), arguments[split + 1 :]
    if not command:
        parser.error("give the test's command after --")
    if not 0 < options.delta < 0.5:
        parser.error(f"--delta must be strictly between 0 and 0.5, got {options.delta}")
    return options, command


def run(options: argparse.Namespace, command: list[str]) -> int:
    repository = Repository()
    git = repository.git
    names = options.good, options.bad
    good, bad = (git("rev-parse", "--verify", f"{name}^{{commit}}") for name in names)
    if good == bad or git("rev-list", "-1", good, "--not", bad):
        raise ValueError(f"GOOD must be an ancestor of BAD, got {' and '.join(names)}")
    name = hashlib.sha256(ascii([good, bad, command]).encode()).hexdigest()[:16]
    state = repository.git_dir / "flaky-bisect" / name
    # Other settings may take another way through the merges, so each has its own journals.
    journals = state / "-".join(map(str, ["delta", options.delta, *(options.rates or ())]))
    state.mkdir(parents=True, exist_ok=True)
    with (
        FileLock(state / "lock", timeout=0),
        worktree(repository, bad, state / "worktree") as folder,
    ):
        if options.restart:
            shutil.rmtree(journals, ignore_errors=True)
        print(f"The runs, and the last one's output, are kept in {state}", file=sys.stderr)
        return bisect(
            repository, good, bad, Test(command, folder, state / "output"), journals, options
        )


def main() -> int:
    try:
        return run(*parse(sys.argv[1:]))
    except KeyboardInterrupt:
        print("Stopped. The same command line carries on.", file=sys.stderr)
        return 130
    except Timeout:
        print("error: this bisection is already running", file=sys.stderr)
    except baselines.SearchStopped as stop:
        print(f"error: {stop.__cause__ or '--max-runs was reached'}", file=sys.stderr)
    except (OSError, RuntimeError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
