"""The bundled examples: each is a folder with a study file."""

from pathlib import Path

_FOLDER = Path(__file__).parents[2] / "examples"


def bundled_examples() -> dict[str, Path]:
    """Each example's name and study file."""
    return {path.parent.name: path for path in sorted(_FOLDER.glob("*/study.toml"))}
