"""The Explore page: panel serve dashboards/explore.py --address 127.0.0.1"""

from patterndb.views.app import servable

servable("explore")
