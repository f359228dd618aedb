"""Each worker of a private Ray imports this as it starts, to load what every actor needs.

None of it is ever garbage, and to keep looking for some there would take a quarter of the time.
"""

import gc
from importlib import import_module

gc.disable()
try:
    import_module("fusion.engines.actors")
    import_module("numba.core.registry").cpu_target.target_context.refresh()  # as the first kernel would
finally:
    gc.freeze()
    gc.enable()
