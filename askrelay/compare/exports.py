"""A comparison as JSON, and as one HTML page that loads nothing and runs nothing."""

import json
import time
from dataclasses import asdict

from askrelay.compare import result as wording
from askrelay.compare.judging import Outcome, Pair, read_verdict
from askrelay.compare.result import Result
from askrelay.report.content import moment
from askrelay.report.page import templates


def as_json(result: Result) -> str:
    content = {
        "made_at": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(result.made_at)),
        "old": result.old,
        "new": result.new,
        "judge": result.judge,
        "winner": result.winner,
        "p_value": result.p_value if result.judge else None,
        "conclusion": result.conclusion,
        "warnings": list(result.warnings),
        "finished": result.finished,
        "reused_runs": result.reused,
        "counts": {outcome: result.counts[outcome] for outcome in Outcome},
        "left_out": result.left_out,
        "figures": {role: asdict(figures) for role, figures in result.figures.items()},
        "questions": [_pair(pair) for pair in result.having(*Outcome)],
    }
    return json.dumps(content, indent=2, default=lambda cost: f"{cost:f}")


def as_html(result: Result) -> str:
    page = templates().get_template("compare/page.html")
    return page.render(result=result, wording=wording, made_at=moment(result.made_at))


def _pair(pair: Pair) -> dict[str, object]:
    return {
        "outcome": pair.outcome,
        "question": pair.case.text,
        "inputs": pair.case.inputs,
        "reference": pair.case.reference or None,
        "reception": pair.case.reception or None,
        "old": asdict(pair.old),
        "new": asdict(pair.new),
        "judgements": [
            {"shown_first": first, "verdict": read_verdict(reply)} | asdict(reply)
            for first, reply in zip(("old", "new"), pair.judgements, strict=False)
        ],
    }
