"""Choose the subcommand, and turn an exception into a one-line message and an exit code."""

import inspect
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym

import noisy_env
from noisy_cli.commands.benchmark import benchmark
from noisy_cli.commands.bounds import bounds
from noisy_cli.commands.compare import compare
from noisy_cli.commands.diagnose import diagnose
from noisy_cli.commands.evaluate import evaluate
from noisy_cli.commands.play import play
from noisy_cli.commands.plot import plot
from noisy_cli.commands.record import record
from noisy_cli.commands.sweep import sweep
from noisy_cli.commands.train import train
from noisy_cli.commands.watch import watch
from noisy_cli.terminal.blame import user_code_location
from noisy_cli.terminal.console import one_line, tell
from noisy_cli.terminal.envs import expand_suite_task
from noisy_cli.terminal.parsing import parse_flags
from noisy_env._internal import checks
from noisy_env.scoring.workload import TooMuchWorkError

# `--help` lists them in this order. A command returns its exit code, or None for success.
COMMANDS: dict[str, Callable[..., int | None]] = {
    "evaluate": evaluate,
    "diagnose": diagnose,
    "bounds": bounds,
    "train": train,
    "benchmark": benchmark,
    "compare": compare,
    "sweep": sweep,
    "plot": plot,
    "watch": watch,
    "play": play,
    "record": record,
}

# Exit codes. A shell reports a signal as 128 plus its number.
SUCCESS = 0
USER_CODE_FAILED = 1
USAGE_ERROR = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `noisy-env` command.

    Args:
        argv: The words after the program's name. By default, those of this process.

    Returns:
        The exit code.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            exit_code = _run(words)
        sys.stdout.flush()
    except KeyboardInterrupt as interrupt:
        message = interrupt.args[0] if interrupt.args else "interrupted"
        tell(f"noisy-env: {message}")
        return INTERRUPTED
    except BrokenPipeError:
        # The pipe is closed. Redirect stdout, or Python's flush at exit would fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (ValueError, TypeError, OSError, gym.error.Error) as error:
        if os.environ.get("NOISY_ENV_DEBUG"):
            raise
        return _report_error(error, words)
    return exit_code


def _run(words: list[str]) -> int:
    if not words:
        raise ValueError(f"a command is needed; choose from {', '.join(COMMANDS)}, or see --help")
    first, *flags = words
    if first in ("-h", "--help", "help"):
        _print_overview()
        return SUCCESS
    if first == "--version":
        print(f"noisy-env {noisy_env.__version__}")
        return SUCCESS

    name = checks.one_of("command", first.lower(), COMMANDS)
    command = COMMANDS[name]
    flags = expand_suite_task(flags, inspect.signature(command).parameters)
    arguments = parse_flags(name, command, flags)
    if arguments is None:  # The command's help was printed.
        return SUCCESS

    exit_code = command(**arguments)
    return SUCCESS if exit_code is None else exit_code


def _report_error(error: Exception, words: list[str]) -> int:
    """Print a traceback if a user's code raised the error, or else one line. Return the code."""
    possible_policies = [word.removeprefix("--policy=") for word in words]
    if user_code_location(error, possible_policies):
        traceback.print_exc()
        return USER_CODE_FAILED

    message = str(error)
    if isinstance(error, TooMuchWorkError):
        message = f"{error.reason}; pass --force to run it anyway"
    tell(f"noisy-env: error: {one_line(message)}")
    return USAGE_ERROR


def _print_overview() -> None:
    print("usage: noisy-env [--help] [--version] COMMAND ...\n")
    print("A benchmark for deciding under noise. Each command has its own --help.\n")
    for name, command in COMMANDS.items():
        docstring = inspect.getdoc(command) or ""
        summary = docstring.splitlines()[0]
        print(f"  {name:<11}{summary}")
    print("\nExample: noisy-env evaluate NoisyOR-v0 --n 16 --p 0.1 --delta 0.01")


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    tell(f"noisy-env: warning: {one_line(str(message))}")
