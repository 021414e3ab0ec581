"""The example configs that `densest init` writes."""

from pathlib import Path

import yaml

from densest.errors import ConfigError, unknown

# A wheel carries them inside the package; a checkout has them beside it.
FOLDER = next(filter(Path.is_dir, (parent / "configs" for parent in Path(__file__).parents[:2])))


def titles() -> dict[str, str]:
    return {path.stem: yaml.safe_load(path.read_bytes())["title"] for path in sorted(FOLDER.glob("*.yaml"))}


def write(name: str) -> list[Path]:
    """Copy an example, and the files that share its stem, into the current folder."""
    stem = name.removesuffix(".yaml").lower()
    if stem not in titles():
        raise ConfigError(unknown("example", name, titles()))
    files = {Path(path.name): path for path in sorted(FOLDER.glob(f"{stem}.*"), reverse=True)}
    for target in files:
        if target.exists() or target.is_symlink():
            raise ConfigError(f"{target} exists already, and nothing was written. Move it, or use another folder.")
    for target, source in files.items():
        target.write_bytes(source.read_bytes())
    return list(files)
