"""The gateway: takes sweeps over HTTP, stores the reports and serves them.

`app` puts these packages together. Each imports only those below it.

| Package | Job |
|---|---|
| `page` | The live page |
| `routes` | The public HTTP routes |
| `feeds` | The webhook, SAPIENT and Cursor-on-Target |
| `site_health` | The sites' warnings |
| `pipeline` | Sweeps into the queue, reports out of it, and the pipeline's health |
| `registry` | The registered sensors and sites |
| `store` | The database |
"""

from echosift_gateway.app import create_app

__all__ = ["create_app"]
