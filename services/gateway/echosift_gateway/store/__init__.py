"""The gateway's database, on SQLite or PostgreSQL.

| Modules | Job |
|---|---|
| `reports`, `tracks` | Add and prune the reports, and the alerts and track states |
| `published`, `rows`, `packing` | Recognise a report that comes again, and turn a new one into rows |
| `queries`, `searcher`, `search`, `spans` | Find one page of a listing |
| `database`, `sqlite`, `postgres`, `opening` | What the above need of a database, and the two that give it |
| `copying` | Move a store from SQLite to PostgreSQL |
"""
