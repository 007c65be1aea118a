"""The transformation `sparsecc.relax`."""

from typing import Any

from pyomo.common.config import ConfigDict
from pyomo.common.modeling import unique_component_name
from pyomo.core import Transformation
from pyomo.core.base.block import BlockData
from pyomo.core.base.transformation import ReverseTransformationToken
from pyomo.mpec import Complementarity

from .._errors import ModelError
from .._modelling.components import collect, flatten
from .._modelling.counting import read_counting
from .options import RELAX_OPTIONS, configured, declare, documents, flattened


@documents(RELAX_OPTIONS)
class Relax(Transformation):
    """Replaces the active pairs and the objective by a smooth problem for any NLP solver, in a new block `sparsecc`.

    `apply_to(model)` returns a token, and `apply_to(model, reverse=token)` undoes it. `create_using(model)`
    transforms a copy.
    """

    CONFIG = declare(ConfigDict(), RELAX_OPTIONS)

    def _create_using(self, model: Any, **options: Any) -> Any:
        # Slices, names and iterators become lists of components, which cloning can carry over.
        options = flattened(options)
        config = configured(self.CONFIG, options)
        if config.reverse is not None:
            raise ValueError("A token undoes the model it came from. Use apply_to(model, reverse=token).")
        collect(model)
        if config.sparse is not None:
            options["sparse"] = read_counting(model, config.sparse)
        if config.targets is not None:
            options["targets"] = _targeted_pairs(model, config.targets)
        return super()._create_using(model, **options)

    def _apply_to(self, model: Any, **options: Any) -> ReverseTransformationToken | None:
        config = configured(self.CONFIG, flattened(options))
        if config.reverse is not None:
            self._reverse(model, config.reverse)
            return None
        # Imported here, since an import error at registration would break the whole pyomo command.
        from .._modelling.reader import read, refuse_integers, refuse_ordered_sets
        from .._modelling.relaxed import relaxed_block

        reading = read(model, config.sparse)
        refuse_integers(reading, "sparsecc.relax")
        refuse_ordered_sets(reading, "sparsecc.relax")
        pairs = reading.components.pairs if config.targets is None else _targeted_pairs(model, config.targets)
        chosen = {id(pair) for pair in pairs}
        forms: list[Any] = [form for pair, form in reading.forms if id(pair) in chosen]
        objective = reading.components.objective
        weight = 1.0 if config.sparsity_weight is None else config.sparsity_weight
        goal = None if reading.system.objective is None else objective
        block = relaxed_block(forms, reading, goal, config.nu, config.sigma, weight, config.max_nonzeros)

        model.add_component(unique_component_name(model, "sparsecc"), block)
        replaced = pairs if objective is None else [*pairs, objective]
        for component in replaced:
            component.deactivate()
        for container in {id(pair.parent_component()): pair.parent_component() for pair in pairs}.values():
            if not any(pair.active for pair in container.values()):
                container.deactivate()  # Pyomo's writers refuse an active container of a type they do not know
        return ReverseTransformationToken(type(self), model, [], {"block": block, "replaced": replaced})

    def _reverse(self, model: Any, token: Any) -> None:
        if not isinstance(token, ReverseTransformationToken) or token.transformation is not type(self):
            raise ValueError("`reverse` takes the token that sparsecc.relax returned from apply_to().")
        block = token.reverse_dict["block"]
        if block.parent_block() is not model:
            raise ValueError(f"This token is not for model '{model.name}', or has been used. Pass the model's own.")
        model.del_component(block)
        for component in token.reverse_dict["replaced"]:
            component.activate()


def _targeted_pairs(model: Any, targets: Any) -> list[Any]:
    pairs = {}
    for target in flatten(targets, "targets", BlockData, "Complementarity components or blocks of the model", model):
        ancestor = target
        while ancestor is not None and ancestor is not model:
            ancestor = ancestor.parent_block()
        if ancestor is None:
            raise ModelError(f"Target '{target.name}' is not part of model '{model.name}'. Pass one of its components.")
        found = [target] if target.ctype is Complementarity else target.component_data_objects(Complementarity)
        pairs.update({id(pair): pair for pair in found})
    return [pair for pair in model.component_data_objects(Complementarity, active=True) if id(pair) in pairs]
