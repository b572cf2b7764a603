from ._blend import blend_clip as blend_clip
from ._place import PlacedClip as PlacedClip
from ._place import nearest_frame as nearest_frame
from ._place import place_clip as place_clip
from ._stretch import Stretch as Stretch
from ._stretch import choose_stretch as choose_stretch
from ._stretch import most_merged as most_merged
