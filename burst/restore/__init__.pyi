from ._effort import Effort as Effort
from ._metrics import noise2noise_mse as noise2noise_mse
from ._metrics import noise2noise_ssim as noise2noise_ssim
from ._metrics import noise2noise_variance as noise2noise_variance
from ._metrics import noise2noise_wssim as noise2noise_wssim
from ._shrinkage import Level as Level
from ._shrinkage import Shrinkage as Shrinkage
