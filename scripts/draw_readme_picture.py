"""Draw docs/tank.png from the embedded tank: python scripts/draw_readme_picture.py"""

from pathlib import Path

import lagkit as lk
from lagkit import widgets

result = lk.analyze(lk.datasets.stirred_tank())
views = widgets.compartments_view(result), widgets.mixing_map_view(lk.mixing_map(result))
figure = widgets.Figure((views[0].panels[0], views[1].panels[0]))
figure.save(Path(__file__).parent.parent / "docs" / "tank.png")
