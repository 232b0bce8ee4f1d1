"""The Catalog page: panel serve dashboards/catalog.py --address 127.0.0.1"""

from patterndb.views.app import servable

servable("catalog")
