"""A file that says which source each instance comes from."""

import csv
import io

from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike
from mulligan.support.text import read_text


def read_labels(path: PathLike) -> dict[str, str]:
    """From a table with the columns `instance` and `label`."""
    stream = io.StringIO(read_text(path, has_names=True), newline=None)
    for number, line in enumerate(stream, 1):
        for separator in ",;\t|":
            header = [cell.strip(' \t\n"\u00a0').casefold() for cell in line.split(separator)]
            if {"instance", "label"} <= set(header):
                labels = {}
                for offset, row in enumerate(csv.reader(stream, delimiter=separator, skipinitialspace=True), 1):
                    cells = dict(zip(header, map(str.strip, row), strict=False))
                    if cells.get("instance") and cells.get("label"):
                        labels[cells["instance"]] = cells["label"].casefold()
                    elif any(cells.values()):
                        raise MulliganError(f"{path}, line {number + offset}: give both an instance and a label")
                return labels
    raise MulliganError(f"{path}, line 1: there is no header; start the file with 'instance,label'")
