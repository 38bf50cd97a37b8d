from ._pipeline import analyze as analyze
from ._pipeline import prepare as prepare
from ._result import Analysis as Analysis
from ._settings import SETTINGS as SETTINGS
from ._settings import Setting as Setting
from ._settings import Settings as Settings
