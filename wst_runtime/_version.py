"""The version of wst."""

__version__ = "0.2.0"
