"""`characterize yield`."""

from typing import Annotated, Any

from characterize.cli.common import (
    CornerOption,
    DesignArgument,
    JobsOption,
    JsonOption,
    LayoutOption,
    LimitOption,
    NoCacheOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    TechOption,
    TempOption,
    TimeLimitOption,
    VariationOption,
    assignments,
    limit_table,
    option,
    print_json,
    warn,
)


def command(
    design: DesignArgument,
    limit: LimitOption = None,
    set: SetOption = None,
    tech: TechOption = None,
    corner: CornerOption = None,
    temp: TempOption = None,
    layout: LayoutOption = None,
    variation: VariationOption = None,
    seed: SeedOption = None,
    budget: Annotated[int, option("--budget", "N", "The most simulations to run.")] = 5000,
    jobs: JobsOption = None,
    no_cache: NoCacheOption = False,
    time_limit: TimeLimitOption = "600",
    scheduler: SchedulerOption = None,
    json: JsonOption = False,
) -> None:
    """Estimate the chance of missing a limit, down to 1e-9."""
    from characterize.api.studies.yields import estimate_yield

    kind: Any = variation
    found = estimate_yield(
        design, limits=limit_table(limit), set=assignments("--set", set), tech=tech, corner=corner,
        temp=temp, variation=kind, seed=seed, budget=budget, jobs=jobs, cache=not no_cache,
        time_limit=time_limit, scheduler=scheduler, layout=layout,
    )  # fmt: skip
    warn(found.warnings)
    if json:
        print_json([found.to_row()])
    else:
        print(found)
