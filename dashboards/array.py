"""The Array page: panel serve dashboards/array.py --address 127.0.0.1"""

from patterndb.dashboard.app import servable

servable("array")
