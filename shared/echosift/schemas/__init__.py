"""What users write and read: descriptions, settings and reports, as pydantic models."""
