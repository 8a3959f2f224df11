"""What the plugin did: each method's time and gain, the cuts found, added and refused, and other counts."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any, NamedTuple

from scip_intdisj.settings import Settings
from scip_intdisj.work import SECOND

SOURCES = ("intersection", "halfspace", "facet", "two_term", "external", "recession", "multi_term")
"""The constructions of cuts. Each has a switch under `cuts/`."""
HANDLERS = ("quadratic", "outer_product", "univariate", "norm_ball", "user")
"""The finders of convex sets. Each has a switch under `handlers/`."""
ORIGINS = ("lp_basis", "pivoted", "remembered", "chord", "no_cone")
"""Where a cut's cone comes from. All but the last have a switch under `origins/`."""
NOTHING_DONE = "intdisj has done no work."

TextTable = list[list[str]]
"""The cells of a table, with its heading as the first row."""


class Label(NamedTuple):
    """Where a cut comes from: its construction, the handler that found the set, and the cone's origin."""

    source: str
    handler: str
    origin: str = "no_cone"

    def enabled(self, settings: Settings) -> bool:
        """Tell whether all its switches are on."""
        origin = self.origin == "no_cone" or settings[f"origins/{self.origin}"]
        return bool(origin and settings[f"cuts/{self.source}"] and settings[f"handlers/{self.handler}"])


HALFSPACE = Label("halfspace", "outer_product")
"""The label of triangle, odd-cycle and eigenvector inequalities, and of the SDP cut."""
PRODUCT_SPLIT = Label("facet", "outer_product")
"""The label of lift-and-project cuts from a spatial split of a product x y. OBBT's time counts here too."""
PARABOLA = Label("two_term", "quadratic", "chord")
"""The label of cuts from Theorem 1 on a parabola: that of a square, of a product or along an eigenvector."""
GRAPH_CHORD = Label("two_term", "univariate", "chord")
"""The label of cuts from Theorem 1 on the graph of any other concave or convex function."""
ENVELOPE = Label("halfspace", "univariate")
"""The label of the facets of the envelope of a concave function of a sum."""
CONE_TANGENT = Label("halfspace", "quadratic")
"""The label of the tangents of a quadratic constraint that is convex in disguise."""


@dataclass
class Tally:
    """The counts of one label. `found` is `added` plus every refusal; `nonzeros` sums over added cuts."""

    found: int = 0
    added: int = 0
    nonzeros: int = 0
    time: float = 0.0
    refused: Counter[str] = field(default_factory=Counter)


@dataclass
class MethodRecord:
    """What one method has cost and gained."""

    time: float = 0.0
    """Seconds of wall time."""
    work: float = 0.0
    """Nominal seconds, as the schedule counts them."""
    leading_work: float = 0.0
    """The part of the work in which it was ahead of SCIP."""
    nodes: int = 0
    solutions: int = 0
    """The number of incumbents that it has found."""
    gap_closed: float = 0.0
    """The share of SCIP's gap that its proven bound closed, at its last turn."""

    def add_work(self, work: float, leads: bool) -> None:
        """Count some nominal microseconds."""
        self.work += work / SECOND
        if leads:
            self.leading_work += work / SECOND


class Statistics:
    """Counts over the life of a model: restarts and later solves add to them."""

    def __init__(self) -> None:
        self.tallies: defaultdict[Label, Tally] = defaultdict(Tally)
        self.methods: defaultdict[str, MethodRecord] = defaultdict(MethodRecord)
        self.cglp: dict[str, float] = {"solved": 0, "failed": 0, "iterations": 0, "time": 0.0}
        self.separator: Counter[str] = Counter(calls=0, rounds=0, restarts=0)
        self.branching: Counter[str] = Counter(performed=0)
        self.exclusion: Counter[str] = Counter()
        self.changed_settings: dict[str, Any] = {}
        self.decisions: list[str] = []
        self.time = 0.0

    def _grouped(self, part: str, names: tuple[str, ...]) -> dict[str, dict[str, Any]]:
        """Sum the tallies for each of the `names` that one `part` of a label can have."""
        groups = {}
        for name in names:
            tallies = [tally for label, tally in self.tallies.items() if getattr(label, part) == name]
            keys = ("found", "added", "nonzeros", "time")
            groups[name] = {key: sum(getattr(tally, key) for tally in tallies) for key in keys}
            groups[name]["refused"] = dict(sum((tally.refused for tally in tallies), Counter[str]()))
        return groups

    def as_dict(self) -> dict[str, Any]:
        """Return the statistics as plain dictionaries and numbers, ready for JSON."""
        return {
            "cuts": self._grouped("source", SOURCES),
            "handlers": self._grouped("handler", HANDLERS),
            "origins": self._grouped("origin", ORIGINS),
            "methods": {name: asdict(record) for name, record in self.methods.items()},
            "cglp": dict(self.cglp),
            "separator": dict(self.separator),
            "branching": dict(self.branching),
            "exclusion": dict(self.exclusion),
            "changed_settings": dict(self.changed_settings),
            "decisions": list(self.decisions),
            "time": self.time,
        }

    def _method_rows(self) -> TextTable:
        rows = [["intdisj methods", "time", "nodes", "incumbents", "gap closed"]]
        for name, record in self.methods.items():
            share = record.gap_closed if record.gap_closed == 1 else min(record.gap_closed, 0.999)
            gap_closed = f"{share:.1%}" if share else "-"  # 100% is kept for a proof
            rows.append(
                [
                    name,
                    f"{record.time:.2f}",
                    f"{record.nodes or '-'}",
                    f"{record.solutions or '-'}",
                    gap_closed,
                ]
            )
        return rows

    def _cut_rows(self) -> TextTable:
        rows = [["intdisj cuts", "time", "found", "added", "refused"]]
        for source, tally in self._grouped("source", SOURCES).items():
            if tally["found"]:
                refused = _listed(dict(sorted(tally["refused"].items()))) or "-"
                rows.append(
                    [source, f"{tally['time']:.2f}", str(tally["found"]), str(tally["added"]), refused]
                )
        return rows

    def _tables(self) -> list[TextTable]:
        """Return the tables that have a row below their heading."""
        return [rows for rows in (self._method_rows(), self._cut_rows()) if len(rows) > 1]

    def _notes(self) -> list[str]:
        """Return a line for each group of further counts, unless all of them are zero."""
        shown_in_tables = ("sdp_nodes", "ball_nodes", "splits", "solutions")
        groups = {
            "CGLPs": _listed({key: self.cglp[key] for key in ("solved", "failed")}),
            "Separator": _listed(
                {key: count for key, count in self.separator.items() if key not in shown_in_tables}
            ),
            "Branching": _listed(self.branching),
            "Exclusion": _listed(self.exclusion),
            "SCIP settings changed": ", ".join(
                f"{name} {value}" for name, value in self.changed_settings.items()
            ),
        }
        return [f"{title}: {text}" for title, text in groups.items() if text]

    def table(self) -> str:
        """Return what each method and each source of cuts has cost and gained, as text for the log."""
        lines = [line for rows in self._tables() for line in _aligned(rows)]
        return "\n".join(lines + self._notes()) or NOTHING_DONE

    def __repr__(self) -> str:
        return self.table()

    def _repr_html_(self) -> str:
        """Return the table for a notebook, with the decisions that a hidden log does not show."""
        parts = [_html_table(rows) for rows in self._tables()]
        parts += [f"<p>{escape(line)}</p>" for line in [*self._notes(), *self.decisions]]
        return "\n".join(parts) or f"<p>{NOTHING_DONE}</p>"


def _listed(counts: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.items() if count)


def _aligned(rows: TextTable) -> list[str]:
    """Return the lines of a table: the names to the left and indented, and the other columns to the right."""
    rows = [rows[0], *([f"  {name}", *cells] for name, *cells in rows[1:])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for name, *cells in rows]


def _html_table(rows: TextTable) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", cells) for cells in rows[1:])
    return f"<table><thead>{line('th', rows[0])}</thead><tbody>{body}</tbody></table>"
