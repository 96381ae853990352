"""How much one request may ask of the explorer. The commands have no such limits."""

UPLOAD_BYTES = 50 * 2**20
STUDY_BYTES = 2**20  # a study travels in the page's address, which browsers cut off at 2 MiB
REQUEST_BYTES = 4 * 2**20
STORED_BYTES = 256 * 2**20  # of uploads, and again of fits
FILES = 8

DAYS = 3650
SCENARIOS = 10
INTERVENTIONS = 20
PANELS = 12
RUNS = 5000
VALUES = 5_000_000  # in a table of results

SECONDS = 120.0
FIT_SECONDS = 900.0
WORKERS = 3  # in each of the two pools
