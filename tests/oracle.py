"""The manual's definitions read literally, with sets and loops. This shares no code with the miner."""

import json
import math
from collections import Counter
from fractions import Fraction
from itertools import combinations, product
from typing import NamedTuple


class Form(NamedTuple):
    sets: tuple
    labels: tuple = ()
    hops: float | None = None


def name_text(name):
    awkward = not name or any(c.isspace() or c in '{}[],"*\\' for c in name)
    return json.dumps(name, ensure_ascii=False) if awkward else name


def text(form):
    star = "" if form.hops is None else "*" if form.hops == math.inf else f"*1..{form.hops}"
    sets = ["{" + ", ".join(map(name_text, sorted(names))) + "}" for names in form.sets]
    return sets[0] + "".join(f" -[{name_text(label)}{star}]-> {s}" for label, s in zip(form.labels, sets[1:]))


def dominates(p, q):
    if not q.sets[0] <= p.sets[0]:
        return False
    if not q.labels:
        return True
    if p.hops is None and q.hops is None:
        return p.labels[: len(q.labels)] == q.labels and all(b <= a for a, b in zip(p.sets, q.sets))
    if p.hops is not None and q.hops is not None:
        return p.labels == q.labels and p.hops <= q.hops and q.sets[1] <= p.sets[1]
    if q.hops is not None:
        steps = range(1, len(p.labels) + 1)
        return any(j <= q.hops and p.labels[:j] == q.labels * j and q.sets[1] <= p.sets[j] for j in steps)
    return q.labels == p.labels and not q.sets[1]


class Oracle:
    def __init__(self, triples, attributes):
        self.edges = set(triples)
        vertices = {v for s, _, t in triples for v in (s, t)} | set(attributes)
        self.attributes = {v: frozenset(attributes.get(v, ())) for v in vertices}
        self.out = {}
        for source, label, target in self.edges:
            self.out.setdefault((source, label), set()).add(target)

    def step(self, vertices, label):
        return {target for vertex in vertices for target in self.out.get((vertex, label), ())}

    def matches(self, form, vertex):
        here = {vertex} if form.sets[0] <= self.attributes[vertex] else set()
        for label, names in zip(form.labels, form.sets[1:]):
            here, hops = self.step(here, label), 1
            while hops < (form.hops or 1) and not self.step(here, label) <= here:
                here, hops = here | self.step(here, label), hops + 1
            here = {v for v in here if names <= self.attributes[v]}
        return bool(here)

    def vertices(self, form, among=None):
        return frozenset(v for v in (self.attributes if among is None else among) if self.matches(form, v))

    def survives_reduction(self, form, reduction, threshold):
        d = max(Counter((label, t) for _, label, t in self.edges).values(), default=0)
        for n, (label, names) in enumerate(zip(form.labels, form.sets[1:]), 1):
            power = d ** (reduction * ((form.hops or n) - 1) if reduction else 0)
            for a in names:
                if not sum(lab == label and a in self.attributes[t] for _, lab, t in self.edges) * power > threshold:
                    return False
        return True

    def patterns(
        self, min_support, max_length=2, max_hops=None, max_attributes=None, wildcards="none", among=None, most=math.inf
    ):
        """Every frequent pattern with its vertices, in the documented order. It gives up beyond ``most``."""
        max_hops = max_length if max_hops is None else max_hops
        sizes = range(1, 1 + (max_attributes or max(map(len, self.attributes.values()), default=0)))
        sets = {frozenset(c) for held in self.attributes.values() for k in sizes for c in combinations(held, k)}
        labels, empty = {label for _, label, _ in self.edges}, {frozenset()}

        def frequent(forms, among):
            return {form: found for form in forms if len(found := self.vertices(form, among)) > min_support}

        level = frequent((Form((s,)) for s in (sets if wildcards == "none" else sets | empty)), among)
        found = {form: vertices for form, vertices in level.items() if form.sets[0]}
        if max_length and max_hops > 1:
            for start, vertices in level.items():
                found |= frequent(
                    (Form((*start.sets, s), (lab,), max_hops) for lab, s in product(labels, sets)), vertices
                )
        for _ in range(max_length):
            steps, shorter, level = (list(product(labels, sets | empty if wildcards == "all" else sets)), level, {})
            for form, vertices in shorter.items():
                if len(found) + len(level) > most:
                    return found | level
                level |= frequent((Form((*form.sets, s), (*form.labels, lab)) for lab, s in steps), vertices)
            found |= level
        order = sorted(found, key=lambda f: (len(f.labels), f.hops is not None, sum(map(len, f.sets)), text(f)))
        return {form: found[form] for form in order}


def class_ids(patterns, min_length):
    numbers = {}
    return {
        f: numbers.setdefault(v, len(numbers)) if len(f.labels) >= min_length else None for f, v in patterns.items()
    }


def rules(patterns, min_support, min_length):
    """Every rule as (antecedent, consequent, count), in the documented order."""
    classes, row = class_ids(patterns, min_length), {form: i for i, form in enumerate(patterns)}
    sides = [form for form in patterns if classes[form] is not None]
    found = [
        (x, y, count)
        for x, y in product(sides, sides)
        if (count := len(patterns[x] & patterns[y])) > min_support and not dominates(x, y) and not dominates(y, x)
    ]

    def place(rule):
        x, y, _ = rule
        a, b = classes[x], classes[y]
        return min(a, b), max(a, b), a > b, bool(x.labels), bool(y.labels), row[x], row[y]

    return sorted(found, key=place)


def non_redundant(patterns, all_rules):
    confidence = {(x, y): Fraction(count, len(patterns[x])) for x, y, count in all_rules}
    general = {x: [b for b in patterns if b != x and dominates(x, b)] for x in patterns}
    return [
        (x, y, c)
        for x, y, c in all_rules
        if not any(confidence.get((b, y), -1) >= confidence[x, y] for b in general[x])
    ]
