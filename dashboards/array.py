"""The Array page: panel serve dashboards/array.py --address 127.0.0.1"""

from patterndb.views.app import servable

servable("array")
