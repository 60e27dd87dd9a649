"""`toepexp list`: the experiments, signals, structures, estimators and clusters, a line each."""

import argparse

from toepexp.experiment.planning.catalogue import GROUPS, SHIPPED, Catalogue, config_folder


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="toepexp list",
        description="Show what `toepexp run` can be given by name, your files in ./conf included.",
    )
    parser.add_argument(
        "--config-dir", action="append", default=[], metavar="DIR", help="a further folder, or pkg://PACKAGE"
    )
    catalogue = Catalogue([config_folder(name) for name in parser.parse_args(arguments).config_dir])
    width = max(len(name) for files in catalogue.files.values() for name in files)
    sections = []
    for group in GROUPS:
        usage = "'estimators=[NAME,NAME]'" if group == "estimator" else f"{group}=NAME"
        lines = [f"{group.capitalize()}s ({usage})"]
        for name, path in sorted(catalogue.files[group].items()):
            place = "" if path.resolve().is_relative_to(SHIPPED.resolve()) else f" [{path}]"
            lines.append(f"  {name:<{width}}  {catalogue.description(group, name)}{place}")
        sections.append("\n".join(lines))
    print("\n\n".join(sections))
    return 0
