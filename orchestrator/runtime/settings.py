"""The `[execution]` section of a spec."""

from typing import Literal

from pydantic import Field

from orchestrator.sections import Section


class ExecutionSettings(Section):
    """How a study runs. None of it changes a result."""

    placement: Literal["auto", "whole", "split"] = "auto"
    attempts: int = Field(4, ge=1, le=100, description="tries before a job is given up")
    job_timeout_s: float | None = Field(None, gt=0, description="most worker seconds for one job")
