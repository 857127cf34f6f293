"""A finding in words, with the names and kinds that its graph gives."""

from gparm.evaluation.evaluator import Evaluator
from gparm.evaluation.vocabulary import GraphVocabulary
from gparm.language.sentences import Figures, Vocabulary, finding_sentence
from gparm.statistics.significance import Finding


def sentence_of(finding: Finding, evaluator: Evaluator | None) -> str:
    """Without an ``evaluator`` there is no graph, and the sentence has only what the patterns say."""
    antecedent, consequent, evidence, _ = finding
    figures = Figures(evidence.holding, evidence.known, evidence.expected)
    if evaluator is None:
        return finding_sentence(Vocabulary(), antecedent, consequent, figures)
    vocabulary = GraphVocabulary(evaluator)
    return finding_sentence(
        vocabulary, antecedent, consequent, figures, vocabulary.kind_of_rule(antecedent, consequent)
    )
