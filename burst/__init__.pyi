from . import comparison as comparison
from . import testing as testing
from .pipeline import Result as Result
from .pipeline import process as process
