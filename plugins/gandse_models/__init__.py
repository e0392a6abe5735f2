"""The built-in models. They register like any other plugin, and use only gandse's public API."""

import gandse


@gandse.hookimpl
def gandse_models() -> list[gandse.Model]:
    from gandse_models.capacitance import cucak as cucak_capacitance
    from gandse_models.capacitance import poisson2d as poisson_capacitance
    from gandse_models.charge import rashmi
    from gandse_models.device import hemt
    from gandse_models.field import cucak as cucak_field
    from gandse_models.field import poisson2d as poisson_field
    from gandse_models.iv import cucak as cucak_iv
    from gandse_models.losses import analytic
    from gandse_models.package import packages
    from gandse_models.topology import buck, sync_buck

    modules = (hemt, rashmi, cucak_iv, cucak_capacitance, cucak_field, buck, sync_buck, analytic)
    return [
        *(module.MODEL for module in modules),
        poisson_capacitance.MODEL,
        poisson_field.MODEL,
        *packages.MODELS,
    ]
