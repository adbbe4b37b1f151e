"""Short ways to import files that a test writes."""

import pytest

from domain.errors import InvalidInputError
from domain.formats.importing import UploadedFile, import_network


def upload(*contents, **options):
    """Import text or bytes as the files f1, f2 and so on."""
    files = [
        UploadedFile(f"f{number}", content.encode() if isinstance(content, str) else content)
        for number, content in enumerate(contents, 1)
    ]
    return import_network(files, **options)


def defects_of(*contents, **options):
    with pytest.raises(InvalidInputError) as refusal:
        upload(*contents, **options)
    return refusal.value.defects


def place_of(defect):
    return defect.file, defect.row, defect.column


def warns(imported, words):
    return any(words in warning for warning in imported.warnings)
