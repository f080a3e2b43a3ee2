"""The stated limits on the size of a request."""

MEBIBYTE = 2**20

MAX_JSON_BYTES = 16 * MEBIBYTE
MAX_FILE_BYTES = 128 * MEBIBYTE
MAX_NESTING = 32
MAX_POLICIES = 1_000_000
MAX_PAYMENT_DATES = 5_000
MAX_GRID = 10_000
MAX_PERIODS = 1_000
MAX_TREE_NODES = 100_000
MAX_JOBS = 10_000
MAX_BATCH_ITEMS = 1_000
MAX_BATCH_ANSWER_BYTES = 128 * MEBIBYTE

# Limits on a request's forecast cost, which catch sizes that are each legal but too much together.
# A request that waits for its answer is held to its deadline as well.
MAX_COST_SECONDS = 120.0
MAX_PORTFOLIO_COST_SECONDS = 900.0
MAX_JOB_COST_SECONDS = 1_000_000.0
MAX_COST_MEBIBYTES = 2_048.0
