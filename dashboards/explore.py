"""The Explore page: panel serve dashboards/explore.py --address 127.0.0.1"""

from patterndb.dashboard.app import servable

servable("explore")
