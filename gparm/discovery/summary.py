"""What a survey looked at and what came of it, in words."""

from gparm.base.aliases import Json
from gparm.base.wording import counted, decimal, seconds_text
from gparm.language.text import BACKWARD
from gparm.language.words import column_words
from gparm.statistics.significance import Failure


def _degree_line(difference: Json) -> str:
    label = difference["label"]
    links = f"{'incoming ' if label.startswith(BACKWARD) else ''}“{column_words(label.removeprefix(BACKWARD))}” links"
    more = "more" if difference["in_target"] > difference["outside"] else "fewer"
    return (
        f"Its vertices have far {more} {links}: {decimal(difference['in_target'])} on average, "
        f"against {decimal(difference['outside'])} for others of their kind."
    )


def _looked_at(summary: Json) -> str:
    paths = f"{summary['labels']:,} of {counted(summary['labels_in_graph'], 'label')}"
    left_out = summary["longer_paths_left_out"]
    if summary["longer_paths"] or left_out:
        paths += f" and {counted(summary['longer_paths'], 'longer path')}"
    if left_out:
        paths += f" ({left_out:,} left out)"
    patterns = counted(summary["sides"], "pattern")
    return f"Looked at {patterns} of {summary['min_count']:,} or more vertices: attributes, {paths}."


def _why_none(summary: Json) -> str:
    if not summary["passed"]:
        return "No finding: nothing in what was looked at goes clearly beyond chance."
    failed = summary["failed"]
    reasons = [f"{Failure[name.upper()].value} ({count:,})" for name, count in failed.items()]
    return f"No finding: the full test ruled out the rules that passed the screen, as {'; '.join(reasons)}."


def coverage(summary: Json) -> list[str]:
    """A sentence a line."""
    lines = []
    if summary["target_count"] is not None:
        target = " ".join(filter(None, ["The target", summary["target"]]))
        lines.append(f"{target} has {counted(summary['target_count'], 'vertex', 'vertices')}.")
        lines += map(_degree_line, summary["degree_differences"])
    lines.append(_looked_at(summary))
    if summary["columns_as_ranges"]:
        lines.append(f"Read as ranges: {_listed(summary['columns_as_ranges'])}.")
    if summary["columns_left_out_as_copies"]:
        lines.append(f"Left out, as copies of a neighbour's: {_listed(summary['columns_left_out_as_copies'])}.")
    lines.append(
        f"Tested {counted(summary['tested'], 'rule')}, of which {summary['passed']:,} passed a first screen, "
        f"in {seconds_text(summary['seconds'])} on {summary['backend']}."
    )
    if not summary["findings"] and summary["options"]["k"]:
        lines.append(_why_none(summary))
    return lines


def _listed(names: list[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
