"""An explanation as JSON: a flat list of steps that name each other by place."""

import json
from collections.abc import Mapping

from defeasible.rules.completion import is_copy
from defeasible.rules.logic.model import Defeat, Rule, Variable, name_of
from defeasible.rules.logic.tiers import Logic
from defeasible.rules.logic.types import MISFIT
from defeasible.rules.syntax.printing import format_condition, format_literal, format_rule
from .claims import Attack, Claim, Gap, Group, Instance, ProofStep, Sequel
from .modal_wording import meaning
from .rulebook import substitute

FORMAT = 1

# Python indents JSON slowly, and nobody reads more than this.
_MOST_INDENTED_STEPS = 2_000

_Json = dict[str, object]


def as_json(steps: Mapping[Claim, ProofStep], logic: Logic, defeat: Defeat, hint: str) -> str:
    writer = _Writer(steps)
    written = [writer.step(step) for step in steps.values()]
    document = {
        "format": FORMAT,
        **{key: written[0][key] for key in ("literal", "tag", "holds")},
        "logic": logic.value,
        "defeat": defeat.value,
        **({"hint": hint} if hint else {}),
        "steps": written,
        "rules": writer.rules,
    }
    return json.dumps(document, indent=2 if len(steps) <= _MOST_INDENTED_STEPS else None)


class _Writer:
    def __init__(self, steps: Mapping[Claim, ProofStep]) -> None:
        self._places = {claim: place for place, claim in enumerate(steps)}
        self.rules: dict[str, _Json] = {}

    def step(self, step: ProofStep) -> _Json:
        details = {
            "meaning": meaning(step),
            "sources": [{"table": each.table, "files": each.files} for each in step.sources],
            "support": [self._instance(each) for each in step.support],
            "attacks": [self._attack(each) for each in step.attacks],
            "gaps": [self._gap(each) for each in step.gaps],
            "omitted_gaps": step.omitted,
            "loop": list(map(format_literal, step.loop)),
            "opposite": step.opposite and self._claim(step.opposite),
        }
        stated = {key: value for key, value in details.items() if value}
        if step.sequels is not None:
            stated["owed_next"] = list(map(self._sequel, step.sequels))
        return self._claim(step.claim) | {"reason": step.reason} | stated

    def _claim(self, claim: Claim) -> _Json:
        return {
            "step": self._places.get(claim),
            "literal": format_literal(claim.literal),
            "tag": claim.tag.title,
            "holds": claim.holds,
        }

    def _instance(self, instance: Instance) -> _Json:
        premises = [self._claim(premise) for premise in instance.premises]
        return self._bound(instance) | {"premises": premises}

    def _attack(self, attack: Attack) -> _Json:
        return self._instance(attack.attacker) | {
            "only_potential": attack.is_only_potential,
            "beaten_by": attack.beaten_by and self._instance(attack.beaten_by),
            "not_beaten_by": list(dict.fromkeys(map(name_of, attack.resists))),
            **({"by_mode": True} if attack.by_mode else {}),
            **({"lost": list(map(self._claim, attack.lost))} if attack.lost else {}),
        }

    def _gap(self, gap: Gap) -> _Json:
        return self._bound(gap) | {
            "obstacle": gap.obstacle,
            "condition": format_condition(gap.culprit),
            "cause": gap.cause and self._claim(gap.cause),
        }

    def _sequel(self, sequel: Sequel) -> _Json:
        rule, duty, is_owed, states = sequel
        literal = format_literal(duty)
        return {"rule": self._listed(rule), "literal": literal, "holds": is_owed, "states": states}

    def _bound(self, use: Instance | Gap) -> _Json:
        rule, head = use.rule, substitute(use.rule.head, use.binding)
        # A chain, and a rule that `==` converts, has several heads.
        modal = {"head": format_literal(head)} if head.mode or is_copy(rule.label) else {}
        worked = {"aggregates": list(map(self._group, use.groups))} if use.groups else {}
        return {"rule": self._listed(rule), **modal, "binding": _written(use.binding), **worked}

    def _listed(self, rule: Rule) -> str:
        if rule.name not in self.rules:
            self.rules[rule.name] = {"text": format_rule(rule), "description": rule.description}
        return rule.name

    def _group(self, group: Group) -> _Json:
        return {
            "aggregate": group.aggregate.variable.name,
            "binding": _written(group.binding),
            "value": group.value,
            "matches": group.matches,
            "first": [list(map(self._claim, match)) for match in group.first],
        }


def _written(binding: Mapping[Variable, str]) -> dict[str, str]:
    return {v.name: binding[v].removeprefix(MISFIT) for v in sorted(binding) if v.is_written}
