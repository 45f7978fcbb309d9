"""Find the commit at which a test became flaky. Run it inside a git repository:

    python flaky_bisect.py v1.0 main -- python -m pytest tests/test_login.py

The command runs at the top of a temporary worktree, so your checkout is never touched. As for
`git bisect run`, it exits with 0 for a pass, 125 for a commit that cannot be tried, and 1 to 127
for a failure. A crash is a failure too. After a kill, the same command line carries on.
"""

import argparse
import hashlib
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import cast

from filelock import FileLock, Timeout

from noisy_env import baselines

# A shell reports a command that died of signal s as 128 + s.
_SKIPPED, _NOT_EXECUTABLE, _NOT_FOUND, _CRASHED_IN_A_SHELL = 125, 126, 127, range(129, 193)
_FINDS_THE_REPOSITORY = "GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR"
_SUSPICIOUS_RUNS, _MOST_LISTED, _GRACE_SECONDS = 30, 20, 2
_ADVICE_AS_FLAGS = {
    "max_queries=": "--max-runs",
    "rates=": "--rates",
    "a new journal": "--restart",
    "negate the check": "negate the command, as in sh -c '! COMMAND',",
    "the check says True": "the command fails",
    "the check said True": "the command failed",
    "one True": "one failure",
    "items": "commits",
    "are flagged": "fail",
    "for find_first with none": "with no --rates",
}
_SAME_EVERYWHERE = (
    "If every commit behaves alike, the command may not be testing the worktree. An editable "
    "install imports your checkout: put `env PYTHONPATH=src`, or `=.`, before the command. The "
    "worktree also lacks your untracked and ignored files."
)

# Signals are only noted here, and acted on where stopping leaves nothing behind.
_signals: list[int] = []


def say(text: str, result: bool = False) -> None:
    """Commit subjects and the command's output may hold escape codes, so those are spelled out."""
    plain = "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)
    print(plain, file=sys.stdout if result else sys.stderr, flush=True)


def run_to_the_end(command: list[str], folder: Path, log: Path, timeout: float) -> int | None:
    """Return the exit code, or None on a timeout. Whatever the command started ends with it."""
    # Makefiles read PWD, which would still be the user's checkout.
    env, deadline = os.environ | {"PWD": str(folder)}, time.monotonic() + timeout
    with log.open("wb") as output:
        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        except OSError as error:
            output.write(os.fsencode(str(error)))
            return _NOT_FOUND if isinstance(error, FileNotFoundError) else _NOT_EXECUTABLE
    try:
        while process.poll() is None and not _signals and time.monotonic() < deadline:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.05)
        if _signals:
            raise KeyboardInterrupt
        return process.returncode
    finally:
        end_session(process)


def end_session(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        process.kill()
        return
    for number in signal.SIGTERM, signal.SIGKILL:
        groups = {process.pid}
        # Tools such as `timeout` start a process group of their own. Linux lets us find those.
        for pid in (int(entry.name) for entry in Path("/proc").glob("[0-9]*")):
            with suppress(OSError):
                if os.getsid(pid) == process.pid:
                    groups.add(os.getpgid(pid))
        for group in groups:
            with suppress(OSError):
                os.killpg(group, number)
        with suppress(subprocess.TimeoutExpired):
            process.wait(_GRACE_SECONDS)


def tail(log: Path) -> str:
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - 1000))
        return file.read().decode(errors="replace").strip()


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
        env = os.environ | {name: cleared[name] for name in cleared.keys() & _FINDS_THE_REPOSITORY}
        self.git_dir = self.checkout = Path(git("rev-parse", "--absolute-git-dir", env=env))
        with suppress(RuntimeError):  # A bare repository has no checkout.
            self.checkout = Path(git("rev-parse", "--show-toplevel", env=env))

    def git(self, *arguments: str | Path) -> str:
        return git("--git-dir", self.git_dir, *arguments)

    def resolve(self, argument: str, name: str) -> str:
        try:
            # Two steps, as a name such as ":/fix" would swallow the suffix.
            found = self.git("rev-parse", "--verify", name)
            return self.git("rev-parse", "--verify", f"{found}^{{commit}}")
        except RuntimeError:
            raise ValueError(f"{argument} must name a commit, got {name!r}") from None

    def parents(self, commit: str) -> list[str]:
        return self.git("rev-parse", f"{commit}^@").split()

    def describe(self, *commits: str) -> str:
        plain = "--no-walk=unsorted", "--no-show-signature", "--format=%H %s"
        return self.git("log", *plain, *commits, "--")

    def editable_install(self, command: list[str]) -> Path | None:
        """A file that points the command's Python, or ours, at the user's checkout."""
        programs = filter(None, map(shutil.which, [command[0], "python", sys.executable]))
        inside = re.compile(re.escape(str(self.checkout)) + r"""(?=[/'"]|$)""", re.MULTILINE)
        for prefix in {Path(program).absolute().parent.parent for program in programs}:
            for pattern in "*.pth", "__editable__*.py":
                for file in prefix.glob(f"lib/python*/site-packages/{pattern}"):
                    with suppress(OSError):
                        if inside.search(file.read_text(errors="replace")):
                            return file
        return None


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
        # Git would copy a sparse checkout's patterns, and so leave out tracked files.
        not_sparse = "-c", "core.sparseCheckout=false"
        repository.git(*not_sparse, "worktree", "add", "--detach", "--no-checkout", folder, commit)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        remove(folder)
        note.unlink(missing_ok=True)


class Test:
    """The check: does the command fail on this commit? It runs in the worktree at `folder`."""

    def __init__(
        self, options: argparse.Namespace, checkout: Path, folder: Path, log: Path
    ) -> None:
        self._options, self._checkout, self._folder, self._log = options, checkout, folder, log
        self._commit, self._runs_at_good = "", False
        self.runs, self._outcomes = 0, set[str]()

    def __call__(self, commit: str) -> bool | baselines.Abstention:
        code = self._run(commit)
        if code in (_NOT_EXECUTABLE, _NOT_FOUND):
            self._require_command_at_good(commit)
        if code is not None and code >= 128 and code not in _CRASHED_IN_A_SHELL:
            raise RuntimeError(f"the command exited with {code}; its output is in {self._log}")
        self.runs += 1
        outcome = "pass" if code == 0 else "skip" if code == _SKIPPED else "FAIL"
        self._outcomes.add(outcome)
        say(f"run {self.runs}: {commit[:10]} {outcome}{' (timed out)' if code is None else ''}")
        if self.runs == _SUSPICIOUS_RUNS and not self._outcomes >= {"pass", "FAIL"}:
            never = "failed" if "pass" in self._outcomes else "passed"
            say(f"No run has {never}. Is the command right? It said:\n{tail(self._log)}")
            say(_SAME_EVERYWHERE)
        return baselines.SKIP if code == _SKIPPED else code != 0

    def _require_command_at_good(self, commit: str) -> None:
        """As in `git bisect run`, 126 and 127 are failures only if GOOD does not give them too."""
        good = self._options.good
        if commit != good and not self._runs_at_good:
            self._runs_at_good = self._run(good) not in (_NOT_EXECUTABLE, _NOT_FOUND)
        if commit == good or not self._runs_at_good:
            raise RuntimeError(
                "the command cannot be found or executed at GOOD. Give a script that GOOD does "
                f"not track by its absolute path. It said:\n{tail(self._log)}"
            )

    def _run(self, commit: str) -> int | None:
        if commit != self._commit:
            self._switch(self._folder, commit, self._checkout)
            self._commit = commit
        timeout = self._options.timeout or math.inf
        return run_to_the_end(self._options.command, self._folder, self._log, timeout)

    def _switch(self, folder: Path, commit: str, original: Path) -> None:
        """Make `folder` like a fresh clone of `commit`, with the submodules that `original` has."""
        here = "-C", str(folder), "-c", "submodule.recurse=false"
        # The command, or git's config, could point git from our folder at the user's checkout.
        top, git_dir = git(*here, "rev-parse", "--show-toplevel", "--absolute-git-dir").split("\n")
        if Path(top) != folder or self._folder.name not in Path(git_dir).parts:
            raise RuntimeError(f"refusing to clean {folder}: git there means {top} and {git_dir}")
        git(*here, "read-tree", "--reset", "-u", commit)
        # What was built at another commit could carry its fault to this one.
        git(*here, "clean", "-ffdx")
        entries = git(*here, "ls-files", "--stage", "-z")
        for pinned, path in re.findall(r"(?:^|\0)160000 (\w+) 0\t([^\0]+)", entries):
            if (original / path / ".git").exists():
                if not (folder / path / ".git").exists():
                    git("clone", "--shared", "--no-checkout", original / path, folder / path)
                try:
                    git("-C", folder / path, "cat-file", "-e", pinned)
                except RuntimeError:
                    raise RuntimeError(f"{original / path} lacks {pinned}: fetch it") from None
                self._switch(folder / path, pinned, original / path)
        # The post-checkout hook runs last. From an unborn branch it is told to build everything.
        git(*here, "symbolic-ref", "HEAD", f"refs/heads/{self._folder.name}")
        checkout = ["git", *here, "checkout", "--quiet", "--force", "--detach", commit]
        if run_to_the_end(checkout, folder, self._log, math.inf):
            raise RuntimeError(f"git checkout {commit}, or its hook, failed:\n{tail(self._log)}")


class Undecided(Exception):
    """No commit can be named. The message says why, and what is known."""


class Bisection:
    """Finds a flaky commit whose parents were all tested and are healthy."""

    def __init__(
        self, options: argparse.Namespace, repository: Repository, test: Test, journals: Path
    ) -> None:
        self._options, self._repository, self._test = options, repository, test
        self._journals, self._delta, self._searches = journals, options.delta, 0
        self._tested_healthy: list[str] = []
        self._merge = ""  # The innermost merge that is known to have brought the failures in.
        self.replayed = 0
        self.notes: list[str] = []

    def run(self) -> str:
        culprit = self._follow_merges()
        describe = self._repository.describe
        if not self._tested_healthy:
            raise Undecided(
                "Nothing was tested: without --rates, a search needs two commits to choose from. "
                f"Give --rates, or an earlier GOOD. The only candidate is:\n{describe(culprit)}"
            )
        if not (parents := self._repository.parents(culprit)):
            raise self._undecided(f"It is flaky from its root commit on:\n{describe(culprit)}")
        # A fork point or a merge base is older than a healthy commit, but may lack a later fix.
        for parent in parents:
            if parent in self._tested_healthy:
                continue
            say(f"Testing {parent[:10]}, the parent of {culprit[:10]}")
            if self._search([self._tested_healthy[-1], parent, culprit], parent) == 1:
                raise self._undecided(
                    "The branch was already flaky where it forked, and may lack a fix or a file "
                    f"that came later. Try a GOOD before this fork point:\n{describe(parent)}"
                    if parent != self._options.good
                    else f"GOOD is flaky too. Try an earlier one than:\n{describe(parent)}"
                )
        return culprit

    def _follow_merges(self) -> str:
        """Search the line of first parents. If that leads to a merge, search what it brought in."""
        git, parents_of = self._repository.git, self._repository.parents
        healthy, tips = [self._options.good], [self._options.bad]
        culprit: list[str] = []
        while tips:
            history = tips.pop(0), "--not", *healthy
            if not (line := git("rev-list", "--first-parent", "--reverse", *history).split()):
                continue
            commits = [healthy[-1], *line, *culprit]
            merges = git("rev-list", "--merges", *history)
            is_only_search = not culprit and not merges and parents_of(line[0]) == healthy
            say(f"Searching {len(line):,} commits, up to {line[-1][:10]}")
            index = self._search(commits, str(len(healthy)), is_only_search)
            healthy.append(commits[index - 1])
            if [found := commits[index]] != culprit:
                parents = parents_of(found)
                culprit, tips = [found], parents[1:]
                if tips and parents[0] in self._tested_healthy:
                    self._merge = found
        return culprit[0]

    def _search(self, commits: list[str], name: str, is_last: bool = False) -> int:
        """Return the index of the first flaky commit, which is not 0."""
        options, runs_before = self._options, self._test.runs
        # The searches share delta, so half is kept back while another may follow.
        self._delta /= 1 if is_last else 2
        self._searches += 1
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", baselines.SearchWarning)
            try:
                first = baselines.find_first(
                    commits,
                    self._test,
                    rates=options.rates,
                    delta=self._delta,
                    switch_cost=options.switch_cost,
                    seed=None if options.seed is None else options.seed + self._searches,
                    max_queries=options.max_runs,
                    journal=self._journals / f"search-{name}.jsonl",
                )
            except baselines.QueryLimitReached as stop:
                first = cast(baselines.FirstResult[str], stop.result)
            except ValueError as error:  # The options are checked, so it is about the journal.
                raise ValueError(f"{error}. --restart forgets the kept runs") from None
        self.replayed += first.queries - (self._test.runs - runs_before)
        self.notes += [f"Warning: {in_our_terms(str(w.message), commits)}." for w in caught]
        if not first.settled:
            raise self._undecided(
                f"Not settled: {in_our_terms(first.reason, commits)}.\n"
                "The first flaky commit is, or was merged by:\n"
                + self._listed([commits[index] for index in first.contenders]),
                # A short search ended on skips, or on --max-runs.
                hint=first.queries >= _SUSPICIOUS_RUNS,
            )
        if not first.index:
            end, verdict = (commits[0], "flaky") if first else (commits[-1], "healthy")
            there = f"{self._repository.describe(end)} is {verdict}"
            raise self._undecided(f"At these rates there is no change: {there}", hint=True)
        if first.queries:
            self._tested_healthy.append(commits[first.index - 1])
        if earlier := [commits[index] for index in first.earlier_failures]:
            start = ", and an earlier GOOD" if earlier[0] == commits[0] else ""
            self.notes.append(
                f"It also failed before {commits[first.index][:10]}, at:\n{self._listed(earlier)}\n"
                f"If it should not, search again with {earlier[-1][:10]} as BAD{start}."
            )
        elif caveat := first.reason.partition("; ")[2]:
            self.notes.append(f"Note: {in_our_terms(caveat, commits)}.")
        return first.index

    def _undecided(self, why: str, hint: bool = False) -> Undecided:
        if self._merge:
            merge = self._repository.describe(self._merge)
            why += f"\nThe failures came with this merge, or a commit that it merged:\n{merge}"
        if hint and not self._tested_healthy:
            self.notes.append(_SAME_EVERYWHERE)
        return Undecided(why)

    def _listed(self, commits: Sequence[str]) -> str:
        describe = self._repository.describe
        if len(commits) <= _MOST_LISTED:
            return describe(*commits) if commits else "none of these commits"
        return f"{describe(commits[0])}\n... {len(commits) - 2:,} more ...\n{describe(commits[-1])}"


def in_our_terms(advice: str, commits: list[str]) -> str:
    """The library speaks of its own arguments, and of positions in `commits`."""
    for theirs, ours in _ADVICE_AS_FLAGS.items():
        advice = advice.replace(theirs, ours)
    return re.sub(r"position (\d+)", lambda match: commits[int(match[1])][:10], advice)


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        usage="%(prog)s [options] GOOD BAD -- COMMAND ...",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("good", metavar="GOOD", help="a commit at which the test is healthy")
    add("bad", metavar="BAD", help="a later one, at which it fails more often")
    add("--delta", type=float, default=0.05, help="the chance of a wrong answer")
    add(
        "--rates",
        type=float,
        nargs=2,
        metavar=("HEALTHY", "FLAKY"),
        help="the most that it fails before the change and the least after; they save runs",
    )
    add("--timeout", type=float, metavar="SECONDS", help="end a longer run, and count a failure")
    add("--switch-cost", type=float, default=0, metavar="RUNS", help="what a build costs, in runs")
    add("--max-runs", type=int, help="the most new runs on each line of commits")
    add("--restart", action="store_true", help="forget the runs made so far")
    add("--seed", type=int, help="fixes the search's own random choices")
    split = arguments.index("--") if "--" in arguments else len(arguments)
    options = parser.parse_args(arguments[:split])
    options.command = arguments[split + 1 :]
    if not options.command:
        parser.error("give the test's command after --")
    for flag, allowed, is_allowed in (
        ("delta", "strictly between 0 and 0.5", lambda delta: 0 < delta < 0.5),
        ("rates", "from 0 to 1, with HEALTHY under FLAKY", lambda r: 0 <= r[0] < r[1] <= 1),
        ("timeout", "above 0", lambda seconds: seconds > 0),
        ("switch-cost", "finite and at least 0", lambda cost: 0 <= cost < math.inf),
        ("max-runs", "at least 0", lambda runs: runs >= 0),
        ("seed", "at least 0", lambda seed: seed >= 0),
    ):
        value = getattr(options, flag.replace("-", "_"))
        if value is not None and not is_allowed(value):
            parser.error(f"--{flag} must be {allowed}, got {value}")
    return options


def report(bisection: Bisection, options: argparse.Namespace, repository: Repository) -> int:
    rates = "rises at one commit, and is constant otherwise"
    if options.rates:
        healthy, flaky = options.rates
        rates = f"is at most {healthy:g} before one commit, and at least {flaky:g} from it on"
    try:
        culprit, code = repository.describe(bisection.run()), 0
        result = (
            f"This assumes that runs are independent, and that the failure rate {rates}.\n"
            f"The first flaky commit, wrong with a chance of at most {options.delta:g}:\n{culprit}"
        )
    except Undecided as why:
        result, code = str(why), 1
    say(result, result=True)
    if bisection.replayed:
        say(
            f"Runs replayed from before: {bisection.replayed:,}. If the test's script or its "
            "setup has changed since, add --restart."
        )
    for note in bisection.notes:
        say(note)
    return code


def run(options: argparse.Namespace) -> int:
    repository, names = Repository(), f"{options.good!r} and {options.bad!r}"
    good = options.good = repository.resolve("GOOD", options.good)
    bad = options.bad = repository.resolve("BAD", options.bad)
    if not repository.git("rev-list", "-1", bad, "--not", good):
        raise ValueError(f"BAD must have a commit that GOOD lacks, got {names}; are they swapped?")
    name = hashlib.sha256(ascii([good, bad, options.command]).encode()).hexdigest()[:16]
    state = repository.git_dir / "flaky-bisect" / name
    # Other settings may take another way through the merges, so each has its own journals.
    settings = ["delta", options.delta, *(options.rates or ())]
    if options.timeout:
        settings += ["timeout", options.timeout]
    journals = state / "-".join(map(str, settings))
    state.mkdir(parents=True, exist_ok=True)
    with FileLock(state / "lock", timeout=0), worktree(repository, bad, state / "worktree") as path:
        if options.restart:
            shutil.rmtree(journals, ignore_errors=True)
        say(f"The runs, and the last one's output, are kept in {state}")
        test = Test(options, repository.checkout, path, state / "output")
        bisection = Bisection(options, repository, test, journals)
        if file := repository.editable_install(options.command):
            bisection.notes.append(
                f"Warning: {file} is an editable install of your checkout. Unless the worktree "
                "comes first, as with `env PYTHONPATH=src COMMAND`, each run imports the same code."
            )
            say(bisection.notes[0])  # Before the runs are spent, and again beside the result.
        return report(bisection, options, repository)


def main() -> int:
    options = parse(sys.argv[1:])
    for name in "SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT":
        # One that is ignored, as under nohup, stays so.
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, _: _signals.append(number))
    try:
        return run(options)
    except Timeout as error:
        # On a file system without locks, one that another host left behind is never freed.
        advice = f"If it is not running on any host, remove {error.lock_file}"
        say(f"error: this bisection is already running. {advice}")
    except (KeyboardInterrupt, OSError, RuntimeError, ValueError) as error:
        if _signals:
            say("Stopped. The same command line carries on.")
            return 128 + _signals[0]
        say(f"error: {error.__cause__ or error}")
    return 2


if __name__ == "__main__":
    sys.exit(main())
