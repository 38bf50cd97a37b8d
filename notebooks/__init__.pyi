from ._copy import copy_notebooks as copy_notebooks
from ._reports import Report as Report
from ._reports import write_comparison as write_comparison
from ._reports import write_report as write_report
from ._study import Study as Study
from ._study import open_study as open_study
from ._tables import note as note
from ._tables import table as table
