"""Where things are in the code, in the heap and in a worker's state.

All data is in one heap of 32-bit words, in blocks that go by a *reference*: their address over 4.
Compiled code adds 0 to a word to widen it, so that no function is compiled for two types.
"""

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint32]
Longs = NDArray[np.int64]

# The code starts with a record for each channel, from 1: its programs, width and stack.
PHASES, WIDTH, STACK, CHANNEL_SIZE = 3, 3, 4, 5

# An instruction is its operation, where to go on, where to go if it fails, eight operands, and a
# list of registers after its length. Address 0 halts.
THEN, OTHERWISE, OPERANDS, LENGTH, LISTED = 1, 2, 3, 11, 12
NEXT, RUN, SPAN, FIND, TEST, COMPARE, SHORTER, MAP, OWN, ADD, SEARCH, HAS = range(12)
MARK, CONCLUDE, APPEND, WARM, EMIT = range(12, 17)
# The operands of `CONCLUDE`: those of a `Marking`, any span of last ids, and a buffer.
TRIE, BITS, SIGN, OPPOSITION, IF_UNOPPOSED, IF_OPPOSED, LAST_IDS, BUFFER = range(OPERANDS, LENGTH)

LESS, EQUAL, GREATER = 1, 2, 4
UNDEFINED = (1 << 32) - 1
# In a table of 64-bit numbers, each of which takes two words.
NO_NUMBER = -(1 << 63)
# Values that differ in this bit are not in any order.
KIND_BIT = 31

# The heap's header. It starts with references, and fits the cache while `TOP` is below `CACHED`.
TOP, LIMIT, CACHED, STOP, IDS, HEADER_SIZE = 0, 1, 2, 3, 4, 64

# A row's shard is the low bits of its first id. A worker has a bit for each shard that it owns.
SHARD_BITS = 6
SHARDS = 1 << SHARD_BITS
ALL_SHARDS = -1

# A *chunk* is rows that wait on a stack for their channel's programs. This is its header.
LINK, CHANNEL, USED, CHUNK_HEADER = 0, 1, 2, 4
CHUNK_BITS = 12

# A worker's state: its free blocks by size, two stacks of chunks, whether one has filled up, where
# each channel's open chunk is, and the first instruction that holds rows back. Registers follow.
FREE, NEWS, QUESTIONS, OVERFLOWED, OPEN, PENDING, CURSORS = 0, 40, 41, 42, 43, 44, 45
ROWS = CURSORS + (1 << CHUNK_BITS)

# A buffer has a count, a link to the next pending instruction, and room for so many rows.
HELD_ROWS = 64
