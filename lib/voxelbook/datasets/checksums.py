"""Checksums of the data that a batch run really used, for its record."""

import json
import os
from dataclasses import replace
from functools import partial
from typing import Any

from voxelbook.containers import LazySubjects, Study

#: The runner names a file here; one line of JSON is added to it for each subject that is read.
LOG_VARIABLE = "VOXELBOOK_CHECKSUM_LOG"


def record_checksums(study: Study[Any]) -> Study[Any]:
    """In a batch run, log a SHA-256 of each subject's arrays as the notebook first reads them."""
    log = os.environ.get(LOG_VARIABLE)
    if not log:
        return study
    logged: set[str] = set()
    readers = {name: partial(_read, study, name, log, logged) for name in study.subjects}
    return replace(study, subjects=LazySubjects(readers))


def _read(study: Study[Any], subject: str, log: str, logged: set[str]) -> Any:
    from voxelbook.cache import fingerprint

    data = study.subjects[subject]
    if subject not in logged and os.path.exists(log):  # a cluster's worker may not see the file
        logged.add(subject)
        entry = {"dataset": study.title, "subject": subject, "sha256": fingerprint(data)}
        with open(log, "a", encoding="utf-8") as file:
            file.write(json.dumps(entry) + "\n")
    return data
