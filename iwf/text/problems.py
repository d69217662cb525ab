"""What is wrong with a file, in a form that names the place, the cause and the cure."""

from pathlib import Path
from typing import Self

from iwf.text.printable import printable

MAX_PROBLEMS = 20
_MAX_TEXT = 500  # a problem may quote the file, and ends up in the status


class FileError(ValueError):
    """One or more problems in a file, each naming the place, the cause and the cure."""

    def __init__(self, path: Path, *problems: tuple[int | None, str]) -> None:
        self.problems = [placed(path, line, text) for line, text in problems[:MAX_PROBLEMS]]
        if len(problems) > MAX_PROBLEMS:
            self.problems.append(placed(path, None, "there are more problems; mend these first"))

    @classmethod
    def of(cls, problems: list[str]) -> Self:
        """From problems that name their place already."""
        error = cls(Path())
        error.problems = problems
        return error

    def __str__(self) -> str:
        return "\n".join(self.problems)


def placed(path: Path, line: int | None, text: str) -> str:
    if len(text) > _MAX_TEXT:
        text = f"{text[: _MAX_TEXT // 2]} ... {text[-_MAX_TEXT // 2 :]}"
    return printable(f"{path}, line {line}: {text}" if line else f"{path}: {text}")


def unreadable(path: Path, error: OSError) -> FileError:
    return FileError(path, (None, f"cannot be read: {error.strerror}; check the path and its mode"))
