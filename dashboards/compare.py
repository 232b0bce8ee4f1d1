"""The Compare page: panel serve dashboards/compare.py --address 127.0.0.1"""

from patterndb.views.app import servable

servable("compare")
