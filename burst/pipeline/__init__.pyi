from ._memory import available_bytes as available_bytes
from ._memory import decoder_bytes as decoder_bytes
from ._memory import peak_bytes as peak_bytes
from ._options import check_options as check_options
from ._options import check_stack as check_stack
from ._options import combine_looks as combine_looks
from ._process import process as process
from ._result import Result as Result
