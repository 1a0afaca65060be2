"""The live page: plain JavaScript in `static`, and the internal routes that feed it.

`operator_view` feeds the site's side, which is `static/operator`. `engineer_view` feeds the rest.
"""
