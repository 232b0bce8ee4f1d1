"""The Panel application: its pages, widgets and live figures."""
