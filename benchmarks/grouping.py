"""How well the report's groups match people's labels: B-cubed precision and recall."""

import argparse
import csv
import random
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from askrelay.report.grouping import group

SIZE = 400
SEEDS = 20

Labelled = Sequence[tuple[str, str]]


def read(path: Path) -> Labelled:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [(row["text"], row["category"]) for row in csv.DictReader(file)]


def long_tailed(questions: Labelled, seed: int, size: int = SIZE) -> Labelled:
    """With the categories in a random order, the nth is drawn 1/n as often as the first."""
    dice, left = random.Random(seed), defaultdict(list)
    for question in dice.sample(questions, len(questions)):
        left[question[1]].append(question)
    weights = {name: 1 / n for n, name in enumerate(dice.sample(sorted(left), len(left)), 1)}
    sample: list[tuple[str, str]] = []
    while weights and len(sample) < size:
        [name] = dice.choices(list(weights), list(weights.values()))
        sample.append(left[name].pop())
        if not left[name]:
            del weights[name]
    return sample


def b_cubed(sample: Labelled) -> tuple[float, float]:
    """For the mean question: the share of its group that has its label, and the reverse."""
    groups = group([text for text, _ in sample])
    grouped = {position for members in groups for position in members}
    groups += [[position] for position in range(len(sample)) if position not in grouped]
    sizes = Counter(label for _, label in sample)
    precision = recall = 0.0
    for members in groups:
        for label, count in Counter(sample[position][1] for position in members).items():
            precision += count * count / len(members)
            recall += count * count / sizes[label]
    return precision / len(sample), recall / len(sample)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="a CSV file with the columns text and category")
    parser.add_argument("--size", type=int, default=SIZE, help="questions in each sample")
    options = parser.parse_args()
    questions = read(options.file)
    scores = [b_cubed(long_tailed(questions, seed, options.size)) for seed in range(SEEDS)]
    for name, values in zip(("precision", "recall"), zip(*scores, strict=True), strict=True):
        print(f"{name}: {fmean(values):.2f} ({min(values):.2f} to {max(values):.2f})")


if __name__ == "__main__":
    main()
