"""Evaluating a PyMC model without compiling it."""

import functools


def interpreted(model):
    """A function of the free variables' own values: the joint log density, or the named deterministic."""
    import pytensor
    from pymc.model.transform.conditioning import remove_value_transforms

    model = remove_value_transforms(model)

    @functools.cache
    def function(name):
        with pytensor.config.change_flags(cxx=""):
            output = model.replace_rvs_by_values([model[name]])[0] if name else model.logp()
            mode = pytensor.compile.Mode("py", None)
            return pytensor.function(model.value_vars, output, mode=mode, on_unused_input="ignore")

    return lambda values, name=None: function(name)(*(values[each.name] for each in model.value_vars))
