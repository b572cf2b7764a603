from ._apply import apply_profile as apply_profile
from ._calibrate import calibrate as calibrate
from ._inputs import open_captures as open_captures
from ._plots import plot_allan as plot_allan
from ._plots import plot_noise as plot_noise
from ._profile import CameraProfile as CameraProfile
