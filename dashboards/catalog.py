"""The Catalog page: panel serve dashboards/catalog.py --address 127.0.0.1"""

from patterndb.dashboard.app import servable

servable("catalog")
