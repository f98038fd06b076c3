"""Importing this loads the library and its compiled steppers, for a process that others are forked from."""

import gc

from ..dynamics.cycle import find_cycle
from ..model import families

find_cycle(families.tree(2))
gc.freeze()  # a collection would write to every object, and so copy all this memory in each child
