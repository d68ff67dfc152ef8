"""The result of `compare_priors`."""

from __future__ import annotations

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd
import xarray as xr

from bayes_seis.data.tabular import Frame
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.posterior import comparison_table as tables
from bayes_seis.posterior import information
from bayes_seis.posterior.comparison_runs import Run, apart
from bayes_seis.posterior.ensemble import Posterior, of_kind

if TYPE_CHECKING:
    from bayes_seis.plot.style import Panels, Where, Width

_BRIEF = {
    "elpd_diff": "elpd_diff_se",
    "log_evidence": "log_evidence_error",
    "log_bayes_factor": "log_bayes_factor_error",
}
_CONCLUDED = "conclusion site prior probability error prior_probability standing"


def packed(runs: Sequence[Run]) -> tuple[dict[str, xr.Dataset], str]:
    """The groups of all the runs under names of their own, and the attribute `runs`."""
    groups, listed = {}, []
    for i, run in enumerate(runs):
        groups[f"run{i}_scores"] = run.scores
        for role, result in (("after", run.after), ("before", run.before)):
            groups |= {f"run{i}_{role}_{name}": group for name, group in result.groups.items()}
        attrs = {"after": run.after.attrs, "before": run.before.attrs}
        listed.append({"site": run.site, "prior": run.prior, **attrs})
    return groups, json.dumps(listed, default=lambda value: value.tolist())


class Comparison(Posterior):
    """One problem under several priors, at one site or many. docs/comparing-priors.md describes it.

    Methods name a run by the name of its `prior`, and by its `site` if there are several.
    """

    @functools.cached_property
    def _runs(self) -> list[Run]:
        def result(prefix: str, attrs: Mapping[str, Any]) -> Posterior:
            own = [name for name in self.groups if name.startswith(prefix)]
            return of_kind({name.removeprefix(prefix): self.groups[name] for name in own}, attrs)

        return [
            Run(
                run["site"],
                run["prior"],
                result(f"run{i}_after_", run["after"]),
                result(f"run{i}_before_", run["before"]),
                self.groups[f"run{i}_scores"],
            )
            for i, run in enumerate(json.loads(self.attrs["runs"]))
        ]

    def _at(self, site: str | None) -> list[Run]:
        sites = tables.by_site(self._runs)
        if site is None and len(sites) == 1:
            return self._runs
        if site not in sites:
            known = f"give one of {', '.join(sites)}" if all(sites) else "leave it out"
            raise InputError(f"site is {site!r}; {known}")
        return sites[site]

    def _run(self, prior: str, site: str | None) -> Run:
        runs = {run.prior: run for run in self._at(site)}
        if prior not in runs:
            raise InputError(f"there is no prior {prior!r}; there are {', '.join(runs)}")
        return runs[prior]

    def result(self, prior: str, site: str | None = None, *, use_data: bool = True) -> Any:
        """A run's `Posterior`; with `use_data=False`, its prior in the same form."""
        run = self._run(prior, site)
        return run.after if use_data else run.before

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """Scores, ranks, checks and notes, a row for each site and prior."""
        return tables.score_table(self._runs)

    @functools.cached_property
    def distances(self) -> pd.DataFrame:
        """How far apart the posteriors are, a row for each site and pair of priors."""
        return tables.distance_table(self._runs)

    @property
    def conclusions(self) -> pd.DataFrame:
        """Each conclusion's probability after and before the data, and how it stands."""
        return pd.DataFrame(json.loads(self.attrs["conclusions"]), columns=_CONCLUDED.split())

    def conclude(self, conclusions: tables.Conclusions) -> pd.DataFrame:
        """Add conclusions by name, with no new run, and return the table of them all.

        Each is a function of a result that gives True or False for every `(chain, draw)`.
        """
        rows = tables.conclusion_rows(self._runs, checked_conclusions(conclusions))
        earlier = json.loads(self.attrs["conclusions"])
        earlier = [row for row in earlier if row["conclusion"] not in conclusions]
        self.attrs["conclusions"] = json.dumps(earlier + rows)
        return self.conclusions

    def information(self, prior: str, site: str | None = None) -> xr.Dataset:
        """The nats gained from prior to posterior, at every element of every variable."""
        return self._run(prior, site).information

    def piled(self, prior: str, site: str | None = None) -> xr.Dataset:
        """The share of the posterior next to each `bound` beyond the prior's, at every element."""
        return self._run(prior, site).piled

    def pointwise(self, prior: str, site: str | None = None) -> xr.Dataset:
        """Each datum's leave-one-out `elpd` and `pareto_k`, and whether it was `refitted`."""
        return self._run(prior, site).scores

    def distance(
        self, prior: str, other: str, site: str | None = None, *, physical: bool = False
    ) -> xr.Dataset:
        """Between the posteriors under `prior` and `other`: 0 to 1, or in `physical` units."""
        function = information.shift if physical else information.distance
        return apart(self._run(prior, site), self._run(other, site), function)

    def summary(self) -> pd.DataFrame:  # type: ignore[override]
        """The main columns of the table as text, with their errors."""
        table = self.table.set_index(["site", "prior"])
        brief = table[["converged"]].copy()
        for name, error in _BRIEF.items():
            pairs = zip(table[name], table[error], strict=True)
            brief[name] = [
                "" if a != a else f"{a:z.1f} ± {b:.1f}" if b else "best" for a, b in pairs
            ]
        for name in ("information", "piled", "prior_p", "posterior_p"):
            brief[name] = ["" if value != value else f"{value:.2f}" for value in table[name]]
        return brief if any(self.table["site"]) else brief.droplevel("site")

    def __repr__(self) -> str:
        lines = [self.summary().to_string()]
        for site, rows in self.table.groupby("site", sort=False):
            text = tables.finding(rows)
            lines.append(f"{site}: {text}." if site else f"{text[0].upper()}{text[1:]}.")
            notes = zip(rows["prior"], rows["notes"], strict=True)
            lines += [f"  {prior}: {note}." for prior, note in notes if note]
        for (name, site), rows in self.conclusions.groupby(["conclusion", "site"], sort=False):
            each = ", ".join(
                f"{row.prior} {row.probability:.2f} from {row.prior_probability:.2f}"
                for row in rows.itertuples()
            )
            lines.append(
                f"{name}{f' at {site}' * bool(site)}: {rows['standing'].iloc[0]} ({each})."
            )
        return "\n".join([*lines, self.verdict])

    def to_csv(self, path: PathLike, which: str = "table") -> None:
        """Write one table in UTF-8. `which` is "table", "distances" or "conclusions"."""
        if which not in ("table", "distances", "conclusions"):
            raise InputError(f'which is {which!r}; give "table", "distances" or "conclusions"')
        Frame(getattr(self, which)).to_csv(path)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        variable: str | None = None,
        site: str | None = None,
        depth: float | None = None,
        axes: Where = None,
        width: Width = "double",
    ) -> Panels:
        """A variable under each prior, the information gained and the distance between them.

        There is a row for each site, unless one is named. Maps are of one site, at one `depth`.
        """
        from bayes_seis.plot import comparison as plots

        runs = self._runs if site is None else self._at(site)
        shared = [name for name in runs[0].variables if all(name in r.variables for r in runs)]
        name = variable or next((name for name in [*runs[0].main, *shared] if name in shared), "")
        if name not in shared:
            raise InputError(
                f"the runs share no variable {name!r}, but {', '.join(shared) or 'none'}"
            )
        mapped = {"y", "x"} <= set(runs[0].after[name].dims)
        sites = tables.by_site(self._at(site) if mapped else runs)
        far = {
            place: [apart(own[0], run, information.distance, [name])[name] for run in own[1:]]
            for place, own in sites.items()
        }
        plot, more = (plots.plot_maps, [depth]) if mapped else (plots.plot_estimates, [])
        return self._render(plot, sites, far, name, *more, path=path, axes=axes, width=width)

    def plot_scores(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """Leave-one-out and the evidence against the best prior's, and any conclusions."""
        from bayes_seis.plot.comparison import plot_scores

        found = self.table, self.conclusions
        return self._render(plot_scores, *found, path=path, axes=axes, width=width)

    def plot_checks(
        self,
        path: PathLike | None = None,
        *,
        data: str | None = None,
        site: str | None = None,
        axes: Where = None,
        width: Width = "double",
    ) -> Panels:
        """What the priors and posteriors predict, beside the `data` of that name or the first."""
        from bayes_seis.plot.comparison import plot_checks

        runs = self._runs if site is None else self._at(site)
        for run in runs:
            if data is not None and data not in run.after.log_likelihood:
                known = ", ".join(map(str, run.after.log_likelihood.data_vars))
                raise InputError(f"there are no data {data!r}; there are {known}")
        sites = tables.by_site(runs)
        return self._render(plot_checks, sites, data, path=path, axes=axes, width=width)

    def _figures(self) -> dict[str, Callable[..., Panels]]:
        figures: dict[str, Callable[..., Panels]] = {}
        for site in tables.by_site(self._runs):
            caption = f"The posteriors{f' at {site}' * bool(site)}, and what the data added."
            figures[caption] = functools.partial(self.plot, site=site)
        return figures | {
            "Predictive skill, evidence and conclusions under each prior.": self.plot_scores,
            "Prior and posterior predictive checks.": self.plot_checks,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "Notes": self.table.loc[self.table["notes"] != "", ["prior", "site", "notes"]],
            "Conclusions": self.conclusions,
            "Distances between the posteriors": self.distances,
        }
        if not any(self.table["site"]):
            tables = {name: table.drop(columns="site") for name, table in tables.items()}
        filled = {name: t.set_index(t.columns[0]) for name, t in tables.items() if len(t)}
        return {"Scores": self.summary()} | filled

    def _of_one_run(self, *arguments: Any, **options: Any) -> NoReturn:
        """Not for a comparison; `result(prior, site)` gives one run, which has it."""
        raise InputError("a comparison holds several runs; take one with .result(prior, site)")

    __getitem__ = to_arviz = plot_trace = plot_rank = _of_one_run


def checked_conclusions(conclusions: Any) -> tables.Conclusions:
    if not isinstance(conclusions, Mapping) or not all(
        isinstance(name, str) and callable(test) for name, test in conclusions.items()
    ):
        raise InputError(
            "conclusions must be a dict from names to functions of a result, such as "
            '{"a slow zone": low_velocity_zone(4, 10)}'
        )
    return conclusions
