"""A shell starts a background job with Ctrl-C ignored, and Python keeps it so."""

import signal

signal.signal(signal.SIGINT, signal.default_int_handler)
