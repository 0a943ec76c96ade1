"""The report's tables, and their forms as text, Markdown, LaTeX and CSV. Names stay text in each."""

import csv
import io
import re
from collections.abc import Callable, Sequence

from attrs import frozen

from laroute.assembly.progress import printable
from laroute.experiments.summary import ALL, MEASURES
from laroute.experiments.task import Record

MARK = "†"
NOTHING = "\N{EN DASH}"
TITLES = {"total": "Total time", "pricing": "Pricing time", "calls": "Pricing calls"}
_LATEX = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}",
    MARK: r"\dag{}", NOTHING: "--", "≥": r"$\geq$",
}  # fmt: skip


@frozen
class Table:
    """The first `words` columns hold text, and the rest figures."""

    title: str
    note: str
    header: list[str]
    rows: list[list[str]]
    words: int = 1


def figure(value: float | None) -> str:
    """Three significant digits, without an exponent."""
    if value is None:
        return NOTHING
    size = abs(value)
    decimals = next((k for k, least in enumerate((99.95, 9.995, 0.9995, 0.09995)) if size >= least), 4)
    return f"{value:.{decimals}f}" if value else "0"


def share(value: float | None) -> str:
    return NOTHING if value is None else f"{round(100 * value, 1) + 0.0:.1f}%"


def _count(part: int, whole: int) -> str:
    return f"{part} of {whole}" + (f" {MARK}" if part < whole else "")


def _table(title: str, note: str, summary: Sequence[Record], columns: dict[str, Callable[[Record], str]]) -> Table:
    words = {"Variant": "variant"}
    if "Against" in columns:
        del columns["Against"]
        if len({line["against"] for line in summary}) > 1:
            words["Against"] = "against"
        elif summary:
            title += f" against {summary[0]['against']}"
    rows = [[*(line[key] for key in words.values()), *(cell(line) for cell in columns.values())] for line in summary]
    return Table(title, note, [*words, *columns], rows, len(words))


def _column(key: str, form: Callable[..., str] = figure) -> Callable[[Record], str]:
    return lambda line: form(line[key])


def _marked(key: str, count: str, form: Callable[..., str] = figure) -> Callable[[Record], str]:
    return lambda line: form(line[key]) + (f" {MARK}" if 0 < line[count] < line["runs"] else "")


def overview(summary: Sequence[Record]) -> Table:
    lines = [line for line in summary if line["group"] == ALL]
    columns: dict[str, Callable[[Record], str]] = {"Finished": lambda s: _count(s["finished"], s["runs"])}
    for name, key in (("Cut off", "cut_off"), ("Failed", "failed"), ("Missing", "missing")):
        if any(line[key] for line in lines):
            columns[name] = _column(key, str)
    columns["Seconds"] = _marked("seconds_total", "finished")
    columns["Pricing calls"] = _marked("pricing_calls", "finished")
    note = "Means over the runs that finished."
    if any(line["finished"] < line["runs"] for line in lines):
        note += f" {MARK} marks a figure that leaves some runs out."
    if compared(lines):
        columns["Speed-up"] = _marked("speedup_total", "pairs")
        note += f" The reference is {' or '.join(dict.fromkeys(s['against'] for s in compared(lines)))}."
    if moves_the_bound(lines):
        columns["Gap closed"] = _marked("gap_closed", "pairs", share)
    return _table("Overview", note, lines, columns)


def compared(summary: Sequence[Record]) -> list[Record]:
    return [line for line in summary if line["against"] not in (None, line["variant"])]


def moves_the_bound(summary: Sequence[Record]) -> bool:
    return any(abs(line["gap_closed"] or 0) > 5e-4 for line in summary)


def speedups(summary: Sequence[Record]) -> Table:
    lines = compared(summary)
    columns = {"Against": str, "Pairs": lambda s: _count(s["pairs"], s["runs"])}
    columns |= {TITLES[name]: _column(f"speedup_{name}") for name in MEASURES}
    note = "The reference's figure over the variant's, as a geometric mean over the pairs that both finished."
    if any(line["pairs"] < line["runs"] for line in lines):
        note += f" {MARK} Pairs with a run that was cut off, failed or is missing are left out."
    if any(line["capped_pairs"] for line in lines):
        columns["With cut-off references"] = _capped
        note += (
            " The last column adds the pairs in which only the reference was cut off, as if it had finished"
            " there, which understates all three speed-ups."
        )
    return _table("Speed-ups", note, lines, columns)


def _capped(line: Record) -> str:
    if not line["capped_pairs"]:
        return NOTHING
    figures = " / ".join(figure(line[f"capped_speedup_{name}"]) for name in MEASURES)
    return f"≥ {figures} ({line['pairs'] + line['capped_pairs']} pairs)"


def gaps(summary: Sequence[Record]) -> Table:
    lines = compared(summary)
    columns = {
        "Against": str,
        "Pairs": lambda s: _count(s["pairs"], s["runs"]),
        "With a gap": _column("gap_pairs", str),
        "Gap closed": _column("gap_closed", share),
        "Closed fully": _column("gap_closed_fully", str),
    }
    note = (
        "How far the LP bound moves from the reference's towards the best cost that any run found, as a mean"
        " over the pairs that both finished and in which the reference leaves a gap."
    )
    if any(line["gap_unproved"] for line in lines):
        columns["Optimum unproved"] = _column("gap_unproved", str)
        note += " Where that cost is not proved optimal, the true share may be larger."
    return _table("Share of the gap closed", note, lines, columns)


def component_seconds(line: Record) -> dict[str, float]:
    parts = {key[8:]: value or 0.0 for key, value in line.items() if key.startswith("seconds_")}
    total = parts.pop("total")
    return parts | {"other": max(0.0, total - sum(parts.values()))}


def components(summary: Sequence[Record]) -> list[str]:
    """The components that took any time."""
    parts = [component_seconds(line) for line in summary]
    return [name for name in parts[0] if any(part[name] for part in parts)]


def times(summary: Sequence[Record]) -> Table:
    def part(name: str) -> Callable[[Record], str]:
        return lambda line: figure(component_seconds(line)[name] if line["finished"] else None)

    columns = {"Finished": lambda s: _count(s["finished"], s["runs"]), "Total": _column("seconds_total")}
    columns |= {name: part(name) for name in components(summary)}
    note = "Mean seconds over the runs that finished."
    if any(line["finished"] < line["runs"] for line in summary):
        note += f" {MARK} This variant's mean covers fewer instances, so it does not compare with the others."
    return _table("Time by component", note, summary, columns)


def _line(cell: str) -> str:
    return printable(" ".join(cell.split()))


def text(table: Table) -> str:
    rows = [[_line(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(cell.ljust(widths[k]) if k < table.words else cell.rjust(widths[k]) for k, cell in enumerate(row))
        for row in rows
    ]
    return "\n".join([*lines, _line(table.note)])


def escape_markdown(cell: str) -> str:
    # An underscore inside a word starts no emphasis, and option names are full of them.
    return re.sub(r"[\\`*\[\]<>|&~$#!@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", r"\\\g<0>", _line(cell))


def markdown(table: Table) -> str:
    rule = ["---" if k < table.words else "---:" for k in range(len(table.header))]
    header, *rows = ([escape_markdown(cell) for cell in row] for row in (table.header, *table.rows))
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def escape_latex(cell: str) -> str:
    return "".join(_LATEX.get(letter, letter) for letter in _line(cell))


def latex(table: Table) -> str:
    header, *rows = (" & ".join(map(escape_latex, row)) + r" \\" for row in (table.header, *table.rows))
    alignment = "l" * table.words + "r" * (len(table.header) - table.words)
    caption = escape_latex(f"{table.title}. {table.note}")
    lines = [
        r"\begin{table}[htbp]", r"\centering\small", rf"\caption{{{caption}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule",
        r"\end{tabular}}", r"\end{table}",
    ]  # fmt: skip
    return "\n".join(lines) + "\n"


def _spreadsheet_safe(value: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return value
    formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r", "\n"))
    return printable(f"'{value}" if formula else value)


def runs_csv(rows: Sequence[Record]) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_spreadsheet_safe, rows[0]))
    writer.writerows(map(_spreadsheet_safe, row.values()) for row in rows)
    return stream.getvalue()
