from ._distance import convolutional_distance as convolutional_distance
from ._noise_level import estimate_sigma as estimate_sigma
from ._noise_level import given_or_estimated as given_or_estimated
from ._noise_level import noise_level as noise_level
from ._noise_level import picture_noise as picture_noise
