"""What the recipes share: steps that are done once, and tables."""

import csv
import json
import os
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn

import fstasr

JOBS = 2


def made(path: Path, make: Callable[[Path], object]) -> Path:
    """Call `make` with the path, unless an earlier run did. Its CPU time is kept beside it."""
    if not path.exists():
        print(f"making {path}", file=sys.stderr)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft, began = path.with_name(f"draft-{path.name}"), time.process_time()
        make(draft)
        _timing(path).write_text(json.dumps(time.process_time() - began))
        draft.rename(path)
    return path


def seconds_for(path: Path) -> float:
    return json.loads(_timing(path).read_text())


def rows_in(manifest: Path) -> list[dict[str, str]]:
    with manifest.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def every(step: int, manifest: Path, path: Path) -> Path:
    """A manifest of every so many rows of another."""

    def write(draft: Path) -> None:
        rows = [r | {"path": str(manifest.resolve().parent / r["path"])} for r in rows_in(manifest)]
        lines = [
            "\t".join(fields) + "\n" for fields in (rows[0], *(r.values() for r in rows[::step]))
        ]
        draft.write_text("".join(lines), "utf-8")

    return made(path, write)


def remembered(path: Path, measure: Callable[[], Any]) -> Any:
    """A JSON value that is measured once."""
    return json.loads(made(path, lambda draft: draft.write_text(json.dumps(measure()))).read_text())


def save_lattices(folder: Path, lattices: Iterable[fstasr.Lattice]) -> None:
    for number, lattice in enumerate(lattices):
        lattice.save(folder / f"{number:06}.lattice")


def lattices_in(folder: Path) -> list[fstasr.Lattice]:
    return [fstasr.load_lattice(path) for path in sorted(folder.glob("*.lattice"))]


def decoded(recognizer: fstasr.Recognizer, manifest: Path) -> Iterable[fstasr.Lattice]:
    for result in recognizer.decode_batch([manifest], jobs=JOBS):
        if isinstance(result, fstasr.Failure):
            raise result.error
        assert result.lattice is not None
        yield result.lattice


def header(*names: str) -> None:
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def p_value(report: fstasr.ErrorReport, other: fstasr.ErrorReport) -> str:
    value = report.against(other).p_value
    return "" if value is None else "< 0.001" if value < 0.001 else f"{value:.2g}"


def run(recipe: Callable[..., None], usage: str | None, arguments: int = 0) -> NoReturn:
    """Call a recipe with the data folder, the work folder and so many more arguments."""
    if len(sys.argv) != 2 + arguments or "FSTASR_DATA" not in os.environ:
        sys.exit(usage)
    try:
        recipe(Path(os.environ["FSTASR_DATA"]), Path(sys.argv[-1]), *sys.argv[1:-1])
    except fstasr.FstasrError as error:
        sys.exit(str(error))
    sys.exit()


def _timing(path: Path) -> Path:
    return path.with_name(f"{path.name}.seconds")
