from ._compare import Change as Change
from ._compare import Tolerances as Tolerances
from ._compare import compare as compare
from ._run import run as run
from ._table import NAME as NAME
from ._table import Row as Row
