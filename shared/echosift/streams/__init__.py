"""The pipeline over Redis streams: messages, intake and the worker loop."""
