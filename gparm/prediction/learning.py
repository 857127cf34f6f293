"""Learning: the rules of all facts, and a ranking that is fitted on the rules of all but a few."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gparm.base.aliases import Json
from gparm.base.arrays import Array, find, join, mix, pack
from gparm.mining.machine import Machine
from gparm.mining.routes import ADVICE
from gparm.options.running import Running
from gparm.prediction.facts import Facts, shuffled
from gparm.prediction.model import Model
from gparm.prediction.named_rules import learn_named
from gparm.prediction.ranking import Examples, Ranking
from gparm.prediction.rulebook import Rulebook, places_in_runs
from gparm.prediction.same_end import learn_same_end
from gparm.prediction.votes import FEATURES, Answers

_HELD_OUT, _MOST_HELD_OUT, _FEWEST_HELD_OUT = 0.08, 8000, 30  # a share of the facts, and bounds on their number
_RIVALS, _DRAWN = 16, 16  # of a held-out answer's rivals, the strongest are learnt from, and about so many others


class Settings(NamedTuple):
    predicted: Array  # a mask of the labels
    max_length: int
    min_count: int
    seed: int


def _rules(facts: Facts, settings: Settings, machine: Machine, running: Running) -> tuple[Rulebook, Json]:
    """The rules, and what was covered."""
    predicted, max_length, min_count, seed = settings
    named = learn_named(facts, predicted, max_length, min_count, machine, running)
    with machine.stage("same_end", lambda: ADVICE):
        paths = learn_same_end(facts, predicted, max_length, min_count, seed, machine)
        book = Rulebook.of(named.sides, named.members, named.rules, paths.sides, paths.rules)
    return book, {
        "named_rules": len(named.rules.counts),
        "same_end_rules": len(paths.rules.counts),
        "least_side": named.least,
        "sides_left_out": named.left_out,
        "paths": len(paths.sides.ends),
        "paths_left_out": paths.left_out,
    }


def _held_out(facts: Facts, settings: Settings) -> tuple[Array, Array, Array]:
    """Some facts, each in one of its directions. A value that hardly any other vertex has could teach nothing."""
    sources, labels, targets = facts.edges()
    back = facts.inverse[labels]
    usable = settings.predicted[labels] & ((labels < back) | ((labels == back) & (sources <= targets)))
    usable = np.flatnonzero(usable & (~facts.to_values[labels] | (facts.all_degrees[targets] > 2)))
    count = min(int(_HELD_OUT * len(usable)), _MOST_HELD_OUT)
    chosen = np.sort(usable[shuffled(len(usable), settings.seed)[: count * (count >= _FEWEST_HELD_OUT)]])
    return sources[chosen], labels[chosen], targets[chosen]


def _examples(model: Model, held_out: tuple[Array, Array, Array], predicted: Array, machine: Machine) -> Examples:
    """Ask for each held-out fact in both directions."""
    sources, labels, targets = held_out
    vertices, wanted = np.append(sources, targets), np.append(targets, sources)
    labels = np.append(labels, model.facts.inverse[labels])
    vertices, labels, wanted = (column[predicted[labels]] for column in (vertices, labels, wanted))
    keys, asked = np.unique(pack(labels, vertices), return_inverse=True)
    true = np.sort(pack(asked, wanted))

    def pick(part: slice, answers: Answers) -> Examples:
        is_true = find(true, pack(answers.queries + part.start, answers.values)) >= 0
        rivals = np.flatnonzero(~is_true)
        rivals = rivals[np.lexsort((-answers.evidence[rivals, :3].sum(axis=1), answers.queries[rivals]))]
        query = answers.queries[rivals]
        others = np.maximum(1, (np.bincount(query, minlength=part.stop - part.start)[query] - _RIVALS) / _DRAWN)
        stands_for = np.where(places_in_runs(query) < _RIVALS, 1, others)
        drawn = mix(pack(query + part.start, answers.values[rivals]).astype(np.uint64)) / 2.0**64 * stands_for < 1
        rivals, query, stands_for = rivals[drawn], query[drawn], stands_for[drawn]

        own = true[slice(*np.searchsorted(true >> 32, [part.start, part.stop]))] - (part.start << 32)
        row = find(pack(answers.queries, answers.values), own)
        example, at = join(own >> 32, query)
        example = np.append(np.flatnonzero(row >= 0), example)
        order = np.argsort(example, kind="stable")
        rows, weights = np.append(row[row >= 0], rivals[at]), np.append(np.ones((row >= 0).sum()), stands_for[at])
        sizes = np.bincount(example, minlength=len(own))
        some = sizes > 0
        return Examples(
            (keys[part] >> 32)[own >> 32][some],
            sizes[some],
            (row >= 0)[some],
            answers.evidence[rows[order]],
            weights[order],
        )

    parts = model.vote(keys & 0xFFFFFFFF, keys >> 32, pick, machine.backend.threads, machine.report)
    return Examples(*map(np.concatenate, zip(*parts)))


def learn(facts: Facts, settings: Settings, running: Running, machine: Machine) -> tuple[Model, Json]:
    """The model, and what it covers."""

    def within(name: str) -> Running:
        return replace(running, checkpoint=running.checkpoint and running.checkpoint / name)

    held_out, ranking = _held_out(facts, settings), Ranking.unfitted(FEATURES, len(facts.names), settings.seed)
    if len(held_out[0]):
        rest = facts.without(*held_out)
        trial = Model(rest, _rules(rest, settings, machine, within("tuning"))[0], ranking)
        with machine.stage("examples", lambda: ADVICE):
            examples = _examples(trial, held_out, settings.predicted, machine)
        with machine.stage("tuning", lambda: ADVICE):
            machine.report("Fitting the ranking", 0, 0)
            ranking = ranking.fitted(examples, settings.seed)
        del rest, trial, examples
    book, covered = _rules(facts, settings, machine, within("all"))
    return Model(facts, book, ranking), covered | {"held_out": len(held_out[0])}
