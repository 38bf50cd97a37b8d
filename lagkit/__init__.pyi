from . import datasets as datasets
from . import io as io
from .errors import LagkitError as LagkitError
from .errors import LagkitWarning as LagkitWarning
from .io import read_tracks as read_tracks
from .regions import Box as Box
from .regions import Cylinder as Cylinder
from .regions import Mask as Mask
from .regions import Point as Point
from .regions import Sphere as Sphere
from .tracks import Tracks as Tracks

__version__: str
