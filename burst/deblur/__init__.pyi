from ._model import Deblurred as Deblurred
from ._model import KernelGrid as KernelGrid
from ._stage import deblur as deblur
