"""The grade of each flag in a column of quality flags, judged by all that the column holds."""

from collections.abc import Collection, Iterable

from mainswatch.errors import InputError
from mainswatch.ingest.files.cells import is_missing, text_of
from mainswatch.ingest.files.columns import FlagColumn
from mainswatch.ingest.files.sheets import Chunk
from mainswatch.ingest.files.summary import listed
from mainswatch.ingest.quality_flags import Grade, grade_of, is_listed
from mainswatch.language.stored_texts import for_storage


class FlagGrades:
    def __init__(self, column: FlagColumn, chunks: Iterable[Chunk], place: str) -> None:
        self._column, self._place = column, place
        self._flags: set[str] = set()
        self._known: set[Grade | None] = set()
        for chunk in chunks:
            cells = set(chunk.columns[column.position])
            self._flags |= {text_of(cell) for cell in cells if not is_missing(cell)}
            # Headings that a page break repeats are no flags.
            self._flags.discard(column.heading)
            self._known = {grade_of(flag, column.sense, self._flags) for flag in self._flags}
            if "good" in self._known or len(self._flags) > 1000:
                break

    def check(self, good: Collection[str | int], sensor: str) -> None:
        """Refuses a column that tells values apart without our knowing which are the good ones."""
        is_open = len(self._flags) > 1 and self._known == {None}
        if is_open and not good and self._column.sense != "status":
            flags = sorted(self._flags)
            raise InputError(
                for_storage(
                    "{place}: which of the flags {flags} in column '{heading}' mark good values "
                    "is not known. Name them with --good-flag {flag}, or as good_flags in "
                    "[sensors.{sensor}]; '*' takes all.",
                    place=self._place,
                    flags=listed(flags[:8]),
                    heading=self._column.heading,
                    flag=flags[0],
                    sensor=sensor,
                )
            )

    def grade(self, flag: str, good: Collection[str | int]) -> Grade | None:
        """None for a flag that is not understood, and whose value is kept."""
        if not flag:
            return "good"
        if good:
            return "good" if is_listed(flag, good) else "bad"
        grade = grade_of(flag, self._column.sense, self._flags)
        # Where the source has a word for good, a value without it is not good.
        is_other = grade is None and "good" in self._known and self._column.sense != "status"
        return "bad" if is_other else grade
