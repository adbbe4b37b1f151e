"""The stated limits of an import. Those on buses and elements are in `domain.network.reading`."""

MEBIBYTE = 2**20

MAX_UPLOAD_BYTES = 256 * MEBIBYTE
"""All the files of one import together, or one request body."""
MAX_PROFILE_BYTES = 1024 * MEBIBYTE
"""The same for a set of profiles; the limits on its values are in `domain.profiles`."""
MAX_FILES = 200
MAX_UNPACKED_BYTES = 512 * MEBIBYTE
"""A workbook once it is unzipped."""
MAX_NESTING = 64
"""Brackets within brackets, in JSON or in a MATPOWER expression."""
MAX_JSON_VALUES = 30_000_000
MAX_TABLE_ROWS = 1_000_000
MAX_TABLE_COLUMNS = 16_384
MAX_SHEETS = 100
MAX_TABLE_CELLS = 20_000_000
"""Rows times columns of one table or sheet, blank cells included."""
MAX_EXPRESSION_LENGTH = 10_000
"""Characters in one MATPOWER expression."""
MAX_ARITHMETIC_STEPS = 500_000
"""Statements and operations in one MATPOWER file; plain numbers in a matrix are not counted."""
MAX_WORKBOOK_MEMORY_BYTES = 2048 * MEBIBYTE
MAX_WORKBOOK_SECONDS = 120
MAX_SCRIPT_FILES = 10_000
"""Of an OpenDSS model, loose or in a zip; unpacked, they may have MAX_UNPACKED_BYTES."""
MAX_SCRIPT_NESTING = 32
"""Scripts that redirect to each other."""
SCRIPT_REREADS = 4
"""With redirects, `like` and BatchEdit, a model may grow to so many times its files, and a mebibyte."""
MAX_PATTERN_LENGTH = 200
