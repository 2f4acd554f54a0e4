"""The command `estimate`."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import ral

from .._checks import listing
from . import loading, output

_BAND = (0.05, 0.95)


def estimate(options: Namespace) -> None:
    """Find the posterior's mode for a Dynare file, and with --draws, sample it."""
    output.check_targets(options.output, ".nc")
    if options.model in ral.models.__all__ and not Path(options.model).is_file():
        raise ral.ModelError(
            "`estimate` takes a .mod file with `estimated_params`. For a gallery model, use ral.Posterior."
        )
    if not options.draws and any(path.lower().endswith(".nc") for path in options.output):
        raise ral.ModelError("A .nc file holds the draws. Ask for some with --draws.")
    chosen = {
        name: getattr(options, name) for name in ("order", "risk", "particles") if getattr(options, name) is not None
    }
    problem = ral.read_posterior(
        options.model, options.data, seed=options.seed, **loading.file_options(options), **chosen
    )
    result: Any = (mode := problem.maximize())
    table = mode.to_frame()
    if options.draws:
        result = problem.sample(options.draws, options.chains, options.seed)
        table = table.join(_summary(result))
    priors = problem.priors.values()
    table = table.assign(
        prior=[type(p).__name__ for p in priors],
        **{"prior mean": [p.mean for p in priors], "prior sd": [p.sd for p in priors]},
    )
    print(
        f"Log posterior at the mode: {mode.log_posterior:.4f}. "
        f"Log marginal density (Laplace): {mode.log_marginal:.4f}.\n"
    )
    output.show_frame(table, "parameter", ".4g")
    if options.draws:
        print(f"\n{options.chains} chains, seed {int(result.posterior.attrs['seed'])}.")
    if problem.failures:
        print(
            "\nValues that were rejected: "
            f"{listing((f'{why} ({n:,})' for why, n in problem.failures.most_common()), 3)}."
        )
    for path in options.output:
        if path.lower().endswith(".nc"):
            output.write_whole(path, lambda draft: result.to_netcdf(str(draft)))
        else:
            output.write_results(
                [path], lambda: table, lambda axes: ral.plot_posterior(problem, result, axes=axes), len(table)
            )


def _summary(draws: Any) -> Any:
    import arviz

    table = draws.posterior.to_dataframe()
    with warnings.catch_warnings(action="ignore"):
        checks = arviz.summary(draws, kind="diagnostics", round_to="none")
    bands = {f"{share:.0%}": table.quantile(share) for share in _BAND}
    return table.mean().to_frame("mean").assign(**bands, ess=checks.ess_bulk.round(), r_hat=checks.r_hat)
