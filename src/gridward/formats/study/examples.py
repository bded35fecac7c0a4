"""The bundled examples: each is a folder with a study file."""

from pathlib import Path

_FOLDER = Path(__file__).parents[2] / "examples"


def bundled_examples() -> dict[str, Path]:
    """Each example's name and study file."""
    return {path.parent.name: path for path in sorted(_FOLDER.glob("*/study.toml"))}


def example_files(study: Path, case: Path) -> dict[str, bytes]:
    """An example's files by name. Its study file comes last, and names the case as a neighbour."""
    others = sorted(path for path in study.parent.iterdir() if path != study)
    files = {path.name: path.read_bytes() for path in others}
    shared = f"../{case.parent.name}/{case.name}"
    return files | {study.name: study.read_bytes().replace(shared.encode(), case.name.encode())}
