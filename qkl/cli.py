"""The command `qkl check`.

Nothing heavy is imported until the arguments are read and Ctrl-C is taken care of.
"""

import argparse
import errno
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from io import StringIO
from typing import Any, NoReturn, TextIO

import qkl

_BAD_INPUT, _INTERRUPTED = 2, 130
#: The keys of `qkl.report.source.LOSSES`, which would load NumPy and SciPy for `--help`.
_LOSSES = ("squared", "logistic", "hinge")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command.

    Args:
        arguments: What follows `qkl`. If None, they are the process's own, and Ctrl-C ends it.

    Returns:
        0 with a report, whatever its verdicts; 2 on bad input or output that cannot be written;
        130 after Ctrl-C.
    """
    if arguments is None and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with suppress(ValueError):  # Only the main thread may.
            signal.signal(signal.SIGINT, _stop)
    try:
        return _check(**_options(arguments))
    except BaseException as error:
        if _follows_interrupt(error):
            return _INTERRUPTED
        raise


def _check(
    json: bool, full: bool, html: str | None, flags: str | None, all_rows: bool, **options: Any
) -> int:
    """Each output is tried, whether or not an earlier one could be written."""
    from qkl._saving import save_text

    written = []

    def write(save: Callable[..., None], *arguments: Any, **settings: Any) -> None:
        try:
            with _tidy_interrupt():
                save(*arguments, **settings)
        except qkl.InputError as error:
            _complain(str(error))
            written.append(False)

    try:
        _refuse_overwriting(options["path"], html, flags)
        if flags is not None:
            options["on_fit"] = lambda save_flags: write(save_flags, flags, all_rows=all_rows)
        elif all_rows:
            raise qkl.InputError("--all-rows shapes the file of flags. Add --flags PATH.")
        report = qkl.check_file(**options, progress=_on_terminal())
    except qkl.InputError as error:
        _complain(str(error))
        return _BAD_INPUT
    text = report.to_json() if json else report.to_text(_encoding(sys.stdout), full=full)
    written.append(_print(text + "\n"))
    if html:
        write(save_text, html, report.to_html())
    return 0 if all(written) else _BAD_INPUT


def _refuse_overwriting(data: str, html: str | None, flags: str | None) -> None:
    pairs = [("--html", html, "data", data), ("--flags", flags, "data", data)]
    for option, path, what, other in [*pairs, ("--flags", flags, "page", html)]:
        if path and other and _same_file(path, other):
            raise qkl.InputError(
                f"{option} {path!r} would overwrite the {what}. Choose another path."
            )


def _same_file(one: str, other: str) -> bool:
    try:
        return os.path.samefile(one, other)  # It knows where names ignore their case.
    except (OSError, ValueError):
        return "\0" not in one + other and os.path.realpath(one) == os.path.realpath(other)


def _stop(*_: object) -> NoReturn:
    """Leave at once. C extensions print a KeyboardInterrupt, swallow it, or raise another error."""
    if _on_terminal():
        with suppress(OSError):
            os.write(2, b"\n")  # past the progress bar
    os._exit(_INTERRUPTED)


@contextmanager
def _tidy_interrupt() -> Iterator[None]:
    """Within this, Ctrl-C is an exception again, so that a half-written file can be removed."""
    if signal.getsignal(signal.SIGINT) is not _stop:
        yield
        return
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        yield
    finally:
        signal.signal(signal.SIGINT, _stop)


def _follows_interrupt(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _encoding(stream: TextIO | None) -> str | None:
    return getattr(stream, "encoding", None)


def _write(stream: TextIO | None, text: str) -> OSError | None:
    """Write in the stream's encoding, and return the error if that failed."""
    from qkl._text import spelt

    if stream is None or not text:
        return None
    try:
        stream.write(spelt(text, _encoding(stream)))
        stream.flush()
    except OSError as error:
        # Python flushes again as it exits, and what is still buffered would fail once more.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        return error
    return None


def _print(text: str) -> bool:
    """Whether the text was written, or else its reader, such as `head`, had seen enough."""
    error = _write(sys.stdout, text)
    # Windows reports a closed pipe as EINVAL.
    if error is None or isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL:
        return True
    _complain(f"Cannot write the output: {error.strerror or error}. Send it somewhere else.")
    return False


def _complain(message: str) -> None:
    from qkl._text import printable, spelt

    message, encoding = printable(message), _encoding(sys.stderr)
    if spelt(message, encoding) != message:  # A name in it may not be the one to type.
        message += f" (Respelt for {encoding}. Set PYTHONIOENCODING=utf-8 for the exact text.)"
    _write(sys.stderr, f"qkl: {message}\n")


def _options(arguments: Sequence[str] | None) -> dict[str, Any]:
    """The parsed arguments. Help, the version and usage errors are written like all else."""
    try:
        with redirect_stdout(StringIO()) as output, redirect_stderr(StringIO()) as errors:
            options = vars(_parser().parse_args(arguments))
    except SystemExit:
        _write(sys.stderr, errors.getvalue())
        if not _print(output.getvalue()):
            raise SystemExit(_BAD_INPUT) from None
        raise
    del options["command"]
    return options


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="qkl", description="Quantile-k-loss SGD on your data.")
    parser.add_argument("--version", action="version", version=f"qkl {qkl.__version__}")
    summary = "fit a table, flag its outliers, and find settings that work and what is proved"
    commands = parser.add_subparsers(dest="command", required=True)
    add = commands.add_parser("check", help=summary, description=summary).add_argument
    add("path", metavar="FILE", help="a CSV, TSV or xlsx file with a header row")
    add("--target", required=True, metavar="COLUMN", help="the response, or the labels")
    add("--loss", choices=_LOSSES, default="squared", help="default: squared")
    add("--lam", "--penalty", type=float, help="a classifier's ridge penalty; 0 for none (1)")
    add("--outliers", metavar="COLUMN", help="1 for an outlier, else 0; default: estimate them")
    add("--features", nargs="+", metavar="COLUMN", help="default: the other numeric columns")
    add("--k", type=int, help="the sample size; default: the best found")
    add("--q", type=float, help="the accepted fraction; default: the best found")
    add("--eta", type=float, help="the step size, for the scaled features; default: the best found")
    add("--accuracy", type=float, default=0.01, help="the share of the squared gap to leave (0.01)")
    add("--seed", type=int, default=0, metavar="N", help="for the fit and the runs (0)")
    add("--full", action="store_true", help="also print every theorem, trap and constant")
    add(
        "--flags", metavar="PATH", help="also write each row's prediction, residual and flag as CSV"
    )
    add("--all-rows", action="store_true", help="line the flags up with every row of the file")
    add("--json", action="store_true", help="print JSON in place of text")
    add("--html", metavar="PATH", help="also write the report as one self-contained page")
    add("--encoding", help="the file's encoding, such as cp1251; default: detect it")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--sheet", help="the workbook's sheet")
    return parser
