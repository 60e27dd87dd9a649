"""Finding and reading the YAML files that define experiments, signals, structures and estimators."""

import re
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path

from toepexp.errors import InputError, unknown
from toepexp.experiment.planning.config import Settings
from toepexp.experiment.planning.hydra_calls import compose_files
from toepexp.experiment.planning.yaml_files import checked_text, read_text, read_yaml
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
        #: Whether a folder or a picked file has a relative path, so that the working folder matters.
        self.used_working_folder = any(not folder.is_absolute() for folder in folders)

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
        for line in read_text(self.files[group][name]).strip().splitlines():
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
        texts, refusals = self._texts()
        try:
            values = canonical(compose_files(texts, tuple(f"{g}='{name}'" for g, name in picked.items())))
        except InputError as error:
            files = ", ".join(str(self.files[group][name]) for group, name in picked.items())
            cause = next((why for name, why in refusals.items() if f"'{name}'" in str(error)), error)
            raise InputError(f"Cannot compose {files or 'the configuration'}: {cause}") from None
        values["name"] = values["name"] or picked.get("experiment", "default")
        return values

    def _texts(self) -> tuple[tuple[tuple[str, str], ...], dict[str, InputError]]:
        """The name and text of each file, converted for Hydra, and the reasons why any were left out.

        Hydra reads only UTF-8 files named *.yaml, and needs an experiment to start with `# @package`.
        """
        texts, refusals = [("config.yaml", read_text(SHIPPED / "config.yaml"))], {}
        for group, files in self.files.items():
            for name, path in files.items():
                try:
                    text = checked_text(path)
                except InputError as error:  # This matters only if the file is used.
                    refusals[f"{group}/{name}"] = error
                    continue
                if group == "experiment" and not re.match(r"\s*#\s*@package", text):
                    text = "# @package _global_\n" + text
                texts.append((f"{group}/{name}.yaml", text))
        return tuple(texts), refusals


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
