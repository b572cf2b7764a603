from ._agreement import Source as Source
from ._agreement import weigh_frames as weigh_frames
from ._merge import Merger as Merger
from ._merged import Merged as Merged
from ._plan import plan_merge as plan_merge
from ._squares import spread_out as spread_out
from ._squares import squares_of as squares_of
