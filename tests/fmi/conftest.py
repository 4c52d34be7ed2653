import pytest

import build_fmu


@pytest.fixture(scope="session")
def fmu(tmp_path_factory):
    """`fmu(name, **options)` gives the path of a C test FMU. Tests share it: copy it to edit it."""
    built = {}

    def build(name, **options):
        key = repr((name, sorted(options.items())))
        if key not in built:
            built[key] = build_fmu.build(name, tmp_path_factory.mktemp(name), **options)
        return built[key]

    return build
