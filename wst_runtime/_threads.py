"""Guard the settings of the whole process that a call must change for a moment.

Python's warning filters and astropy's configuration are saved and put back by context managers. If
two threads overlap in those, the later one puts back the other's temporary state for good.
"""

import threading

PROCESS_SETTINGS = threading.RLock()
"""This is held while any such setting is changed."""
