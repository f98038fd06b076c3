"""A file's events, as an element's resets, as part of the file's protocol, or as formulas in time.

`event` says what one is, and `order` refuses those that an element would fire otherwise than the file does. `stamps`
takes time out of those that record it, and `schedule` turns those that recur by the clock into formulas in time. `plan`
divides the rest between the protocol and the element.
"""

from .event import Event, assigned, needed
from .plan import Plan
from .schedule import scheduled
from .stamps import elapsed, stamps_of, with_elapsed

__all__ = ["Event", "Plan", "assigned", "elapsed", "needed", "scheduled", "stamps_of", "with_elapsed"]
