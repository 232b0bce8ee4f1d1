"""The Design space page: panel serve dashboards/design_space.py --address 127.0.0.1"""

from patterndb.dashboard.app import servable

servable("design-space")
