"""Finding and reading the YAML files that define experiments, signals, structures and estimators."""

import codecs
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from importlib import resources
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from toepexp.errors import InputError, unknown
from toepexp.experiment.planning.config import Settings
from toepexp.experiment.planning.hydra_calls import compose_files
from toepexp.experiment.settings import canonical

GROUPS = ("experiment", "signal", "structure", "estimator", "cluster")
#: A run picks one file from each of these groups. All files of the group `estimator` are loaded.
CHOICES = ("experiment", "signal", "structure", "cluster")
SHIPPED = Path(str(resources.files("toepexp.conf")))
_SUFFIXES = (".yaml", ".yml")


class Catalogue:
    """The YAML files of each config group, by name.

    Of files with the same name, one in `folders` wins over one in ./conf, which wins over a shipped one.
    """

    def __init__(self, folders: Sequence[Path] = ()) -> None:
        for folder in folders:
            if not folder.is_dir():
                raise InputError(f"The config folder {folder} does not exist.")
        self.files: dict[str, dict[str, Path]] = {group: {} for group in GROUPS}
        for folder in (SHIPPED, Path("conf"), *folders):
            for group, files in self.files.items():
                found = sorted((folder / group).glob("[!.]*"))
                files.update({path.stem: path for path in found if path.suffix.lower() in _SUFFIXES})
        self._read: dict[Path, Settings] = {}
        #: Whether a file named by a relative path was picked, so that the working folder matters.
        self.used_working_folder = False

    def pick(self, group: str, choice: object) -> str:
        """The name of `choice`, which is a name in `group` or the path of a YAML file."""
        name, files = str(choice), self.files[group]
        path = Path(name).expanduser()
        if path.suffix.lower() in _SUFFIXES and path.is_file():
            name = re.sub(r"[^\w-]", "_", path.stem)
            files[name] = path
        elif path.suffix.lower() in _SUFFIXES and name == path.name and path.stem in files:
            name = path.stem
        elif path.suffix.lower() in _SUFFIXES:
            raise InputError(f"{group}={name}: there is no such file.")
        elif name not in files and group == "experiment" and Path(f"{name}.yaml").is_file():
            return self.pick(group, f"{name}.yaml")
        elif name not in files:
            raise unknown(group, name, files)
        self.used_working_folder |= not files[name].is_absolute()
        return name

    def settings(self, group: str, choice: object) -> Settings:
        """The settings in one file of a group."""
        path = self.files[group][self.pick(group, choice)]
        if path not in self._read:
            self._read[path] = read_yaml(path)
        return canonical(self._read[path])

    def description(self, group: str, name: str) -> str:
        """The first comment line at the top of a file."""
        for line in _read_text(self.files[group][name]).strip().splitlines():
            if not line.startswith("#"):
                break
            if "@package" not in line:
                return line.lstrip("# ").strip()
        return ""

    def compose(self, choices: Mapping[str, object]) -> Settings:
        """conf/config.yaml with these choices of files, composed by Hydra. Interpolations stay as text."""
        picked = {group: self.pick(group, choice) for group, choice in choices.items() if choice is not None}
        for group, name in picked.items():
            if not self.settings(group, name):  # Reading it here gives a better error than Hydra's.
                raise InputError(f"{self.files[group][name]} holds no settings.")
        try:
            values = canonical(compose_files(self._texts(), tuple(f"{g}='{n}'" for g, n in picked.items())))
        except InputError as error:
            files = ", ".join(str(self.files[group][name]) for group, name in picked.items())
            raise InputError(f"Cannot compose {files or 'the configuration'}: {error}") from None
        values["name"] = values["name"] or picked.get("experiment", "default")
        return values

    def _texts(self) -> tuple[tuple[str, str], ...]:
        """The name and text of each file, converted for Hydra.

        Hydra reads only UTF-8 files named *.yaml, and needs an experiment to start with `# @package`.
        """
        texts = [("config.yaml", _read_text(SHIPPED / "config.yaml"))]
        for group, files in self.files.items():
            for name, path in files.items():
                text = _read_text(path)
                if group == "experiment" and not re.match(r"\s*#\s*@package", text):
                    text = "# @package _global_\n" + text
                texts.append((f"{group}/{name}.yaml", text))
        return tuple(texts)


def config_folder(name: str) -> Path:
    """The folder that `--config-dir` names."""
    if not name:
        raise InputError("--config-dir needs a folder, or pkg://PACKAGE.")
    if not name.startswith("pkg://"):
        return Path(name).expanduser()
    try:
        return Path(str(resources.files(name.removeprefix("pkg://"))))
    except (ImportError, TypeError, ValueError) as error:
        raise InputError(f"--config-dir {name}: {error}.") from None


def read_yaml(path: Path) -> Settings:
    """The mapping in a YAML file, with interpolations left as text."""
    try:
        values = _parse(_read_text(path))
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"{path} is not valid YAML: {cause}") from None
    except AssertionError:  # OmegaConf raises this for a file that holds a single number.
        values = None
    if not isinstance(values, dict):
        raise InputError(f"{path} must hold lines of the form `key: value`.")
    return canonical(values)


def _read_text(path: Path) -> str:
    """Decode a file as UTF-8 or UTF-16, with any line endings."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    # A legacy code page is harmless in comments. Elsewhere `canonical` refuses the replacement character.
    return data.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n")


@lru_cache(maxsize=256)
def _parse(text: str) -> Any:
    return OmegaConf.to_container(OmegaConf.create(text))
