"""A model's `fine` key: the same study with a more expensive form of that model."""

from collections.abc import Callable
from dataclasses import replace

from rbdoflow.study.changes import assign
from rbdoflow.study.conforming import conform
from rbdoflow.study.document import Node
from rbdoflow.study.parts import Model
from rbdoflow.study.schema import ModelEntry
from rbdoflow.study.spelling import quote, suggest
from rbdoflow.study.study import Study

_OF_ANY_ADAPTER = ("inputs", "outputs", "step")
"""A fine form that names another adapter inherits only these keys."""


def fine_name(model: str) -> str:
    """The fine form's label. Its brackets keep it apart from any model's name."""
    return f"{model} (fine)"


def with_fine_forms(study: Study, build: Callable[[Node], Study]) -> Study:
    """`build` makes a study of a changed document."""
    names = [name for name, model in study.models.items() if model.fine is not None]
    forms = {name: build(_fine_document(study, name)) for name in names}
    for name, form in forms.items():
        _refuse_mismatch(study, form, name)
    if not forms:
        return study
    # A fine form may read more than its model, and what it reads must be known before the model's turn.
    return replace(study, fine_forms=forms, order=_order(replace(study, fine_forms=forms)))


def _fine_document(study: Study, name: str) -> Node:
    document, key = study.document, ("models", name, "fine")
    entry, fine = document.nearest(key[:2]), document.nearest(key)
    if not fine.value:
        raise study.error(key, "is empty. Give the keys that differ, as in {template: fine.inp.j2}")
    if "fine" in fine.value:
        raise study.error((*key, "fine"), "a fine form cannot have one of its own. Remove it")
    keys, changes = entry.without("fine").value, conform(fine.without("constants"), ModelEntry, key).value
    if "adapter" in changes and changes["adapter"].value != keys["adapter"].value:
        keys = {own: node for own, node in keys.items() if own in _OF_ANY_ADAPTER}
    elif (
        "outputs" in changes
        and isinstance(keys["outputs"].value, dict)
        and isinstance(changes["outputs"].value, dict)
    ):
        changes["outputs"] = replace(
            changes["outputs"], value=keys["outputs"].value | changes["outputs"].value
        )
    models = {other: node.without("fine") for other, node in document.nearest(["models"]).value.items()}
    models[name] = replace(
        entry, value={own: node for own, node in (keys | changes).items() if node.value is not None}
    )
    document = replace(
        document, value=document.value | {"models": replace(document.nearest(["models"]), value=models)}
    )
    constants = fine.child("constants")
    if constants and not isinstance(constants.value, dict):
        raise study.error((*key, "constants"), "expected names with their values, as in {mesh: 28}")
    for constant, value in constants.value.items() if constants else ():
        if constant not in study.constants:
            message = f"{quote(constant)} is no constant of the study. {suggest(constant, study.constants)}"
            raise study.error((*key, "constants", constant), message)
        document = assign(document, ("constants", constant), value)
    return document


def _refuse_mismatch(study: Study, form: Study, name: str) -> None:
    key, model = ("models", name, "fine"), form.models[name]
    if set(model.outputs) != set(study.models[name].outputs):
        outputs = ", ".join(study.models[name].outputs)
        raise study.error((*key, "outputs"), f"must have the names of the model's own: {outputs}")
    changed = {constant for constant, value in form.constants.items() if value != study.constants[constant]}
    for computed in (one for one in model.inputs if one not in study.constants):
        if hidden := form.roots([computed]) & changed:
            message = f"the model reads '{min(hidden)}' through '{computed}', which keeps its value"
            raise study.error(
                (*key, "constants"), f"{message}. Make that a constant, or compute it in the model"
            )
    if study.verify.mode != "correct" or not study.limit_states:
        raise study.error(key, "is run by the check. It needs limit states, and verify.mode: correct")
    if study.reliability.name not in ("form", "sorm"):
        raise study.error(
            key, f"{study.reliability.name} would sample the cheap form alone. Use form or sorm"
        )


def _order(study: Study) -> tuple[str | Model, ...]:
    """The study's own order, with each model moved behind all that its fine form reads."""
    order = list(study.order)
    for name, form in study.fine_forms.items():
        # Through the other fine forms too, so that no model moves ahead of what its own fine form reads.
        needed = study.roots(form.models[name].inputs)
        if own := needed.intersection(study.models[name].outputs):
            message = f"the model needs its own output '{min(own)}', through the inputs of another fine form"
            raise study.error(("models", name, "fine"), f"{message}. Remove an input of one of them")
        before = [
            one for one in order if (one in needed if isinstance(one, str) else needed & set(one.outputs))
        ]
        order = list(dict.fromkeys([*before, *order]))
    return tuple(order)
