from ._deconvolve import deconvolve as deconvolve
from ._deconvolve import deconvolve_split as deconvolve_split
from ._estimate import WHEN as WHEN
from ._estimate import estimate_blur as estimate_blur
from ._model import BlurEstimate as BlurEstimate
from ._model import KernelGrid as KernelGrid
from ._slight import undo_slight_blur as undo_slight_blur
