"""The way in: MQTT messages and logger files."""

from typing import TYPE_CHECKING

from mainswatch.exports import on_first_use

if TYPE_CHECKING:
    from mainswatch.ingest.files.importing import import_files
    from mainswatch.ingest.files.options import ImportOptions

__all__ = ["ImportOptions", "import_files"]

__getattr__ = on_first_use(
    __name__, {"ImportOptions": "files.options", "import_files": "files.importing"}
)
