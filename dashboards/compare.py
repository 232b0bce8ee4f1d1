"""The Compare page: panel serve dashboards/compare.py --address 127.0.0.1"""

from patterndb.dashboard.app import servable

servable("compare")
