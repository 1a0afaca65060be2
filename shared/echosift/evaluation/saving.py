"""Writes an evaluation's tables."""

import csv
import json
from dataclasses import asdict
from pathlib import Path

from echosift.evaluation.drops import DropPlan
from echosift.evaluation.studies import Plan, Tables


def save_tables(plan: Plan | DropPlan, tables: Tables, folder: Path) -> list[Path]:
    """One CSV file a table, and results.json with all of them and the plan."""
    paths = []
    for name, rows in tables.items():
        paths.append(folder / f"{name}.csv")
        with paths[-1].open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            for row in rows:
                writer.writerow(
                    {key: f"{value:.5g}" if isinstance(value, float) else value for key, value in row.items()}
                )
    described = asdict(plan) | {"scenario": plan.scenario.model_dump(mode="json", exclude_unset=True)}
    paths.append(folder / "results.json")
    paths[-1].write_text(json.dumps({"format_version": 1, "plan": described, **tables}, indent=1), encoding="utf-8")
    return paths
