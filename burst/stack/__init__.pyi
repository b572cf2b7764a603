from ._combine import MODES as MODES
from ._combine import StackedBurst as StackedBurst
from ._combine import combine as combine
from ._still import follow_still as follow_still
